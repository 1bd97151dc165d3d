#include "common/cli/command_line.hpp"

#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <cmath>
#include <csignal>
#include <cstdio>

#include "common/cli/heap.hpp"
#include "common/cli/progress.hpp"
#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "diffgrid/version.hpp"

namespace common {
namespace {

template <class Number>
Number parse_number(const std::string& name, std::string_view word, Number least, Number most) {
  Number value{};
  bool is_number = true;
  if constexpr (std::is_integral_v<Number>) {
    const auto [end, failed] = std::from_chars(word.data(), word.data() + word.size(), value);
    is_number = failed == std::errc{} && end == word.data() + word.size();
  } else {
    value = parse_finite(word).value_or(NAN);
  }
  if (!is_number || !(value >= least && value <= most))
    throw UsageError(fmt::format("{} takes a {}number from {} to {}, not {}", name,
                                 std::is_integral_v<Number> ? "whole " : "", least, most,
                                 excerpt(word)));
  return value;
}

void add_value(CLI::App& app, const std::string& name, const std::string& kind,
               const std::string& help, const std::function<void(const std::string&)>& take) {
  app.add_option_function<std::string>(name, take, help)->type_name(kind);
}

void describe(CLI::App& app, const std::string& example) {
  app.footer("Example:\n  " + example);
  app.set_version_flag("--version", fmt::format("diffgrid {}", diffgrid::version));
}

}  // namespace

Command Command::subcommand(const std::string& name, const std::string& purpose,
                            const std::string& example) {
  CLI::App& child = *app_->add_subcommand(name, purpose);
  app_->require_subcommand(0, 1);
  describe(child, example);
  return Command(child);
}

void Command::on_run(std::function<void()> action) {
  app_->callback([app = app_, action = std::move(action)] {
    if (app->get_subcommands().empty()) action();
  });
}

void Command::text(const std::string& name, std::string& value, const std::string& kind,
                   const std::string& help) {
  add_value(*app_, name, kind, help, [&value](const std::string& word) { value = word; });
}

void Command::flag(const std::string& name, bool& value, const std::string& help) {
  app_->add_flag_callback(
      name, [&value] { value = true; }, help);
}

void Command::number(const std::string& name, std::optional<int>& value, int least, int most,
                     const std::string& help) {
  add_value(*app_, name, "N", help, [=, &value](const std::string& word) {
    value = parse_number(name, word, least, most);
  });
}

void Command::number(const std::string& name, std::optional<double>& value, double least,
                     double most, const std::string& help) {
  add_value(*app_, name, "X", help, [=, &value](const std::string& word) {
    value = parse_number(name, word, least, most);
  });
}

void Command::number(const std::string& name, std::uint64_t& value, const std::string& help) {
  add_value(*app_, name, "N", help, [=, &value](const std::string& word) {
    value = parse_number<std::uint64_t>(name, word, 0, UINT64_MAX);
  });
}

void Command::size(const std::string& name, std::vector<int>& value, int least, int most,
                   const std::string& help) {
  add_value(*app_, name, most == 2 ? "WxH" : "WxH[xD]", help, [=, &value](const std::string& word) {
    value.clear();
    for (std::size_t begin = 0; begin <= word.size();) {
      const std::size_t end = std::min(word.find_first_of("xX", begin), word.size());
      value.push_back(
          parse_number("each side of " + name, word.substr(begin, end - begin), 1, 1 << 20));
      begin = end + 1;
    }
    if (std::ssize(value) < least || std::ssize(value) > most)
      throw UsageError(fmt::format("{} takes a size such as 64x48, not {}", name, excerpt(word)));
  });
}

void Command::choice_by_index(const std::string& name, const std::vector<std::string>& names,
                              const std::string& help,
                              const std::function<void(std::size_t)>& choose) {
  const std::string listed = join(names, "|");
  add_value(*app_, name, listed, help, [=](const std::string& word) {
    const auto found = std::find(names.begin(), names.end(), word);
    if (found == names.end())
      throw UsageError(fmt::format("{} takes {}, not {}", name, listed, excerpt(word)));
    choose(found - names.begin());
  });
}

int run_program(int argc, char** argv, const ProgramInfo& info,
                const std::function<void(Command)>& declare) {
  // A limit on file size then shows as a failed write, which is reported and cleaned up.
  std::signal(SIGXFSZ, SIG_IGN);
  tune_heap();
  const auto fail = [&](int status, const char* cause) {
    fmt::print(stderr, "{}: {}\n", info.name, plain_text(cause));
    if (status == 2) fmt::print(stderr, "Run {} --help for the flags and an example.\n", info.name);
    end_if_interrupted();
    return status;
  };
  CLI::App app(info.purpose, info.name);
  try {
    describe(app, info.example);
    declare(Command(app));
    app.parse(argc, argv);
    end_if_interrupted();
    return 0;
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    return fail(2, error.what());
  } catch (const UsageError& error) {
    return fail(2, error.what());
  } catch (const std::bad_alloc&) {
    return fail(1, "out of memory; use a smaller input or grid");
  } catch (const std::exception& error) {
    return fail(1, error.what());
  }
}

}  // namespace common
