#pragma once

// A narrow front to CLI11, which is slow to compile and so is included in one file only.

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace CLI {
class App;
}

namespace common {

/// Wrong flags, as opposed to wrong files. Ends the program with status 2.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

template <class Value>
using Choices = std::vector<std::pair<std::string, Value>>;

template <class Value>
std::string name_of(const Value& value, const Choices<Value>& choices) {
  for (const auto& [name, candidate] : choices)
    if (candidate == value) return name;
  return {};
}

/// A program or one of its subcommands. Every variable that is bound must outlive the parse.
class Command {
 public:
  explicit Command(CLI::App& app) : app_(&app) {}

  Command subcommand(const std::string& name, const std::string& purpose,
                     const std::string& example);
  /// What to do when the command line names this command and no subcommand of it.
  void on_run(std::function<void()> action);

  void text(const std::string& name, std::string& value, const std::string& kind,
            const std::string& help);
  void flag(const std::string& name, bool& value, const std::string& help);
  void number(const std::string& name, std::optional<int>& value, int least, int most,
              const std::string& help);
  void number(const std::string& name, std::optional<double>& value, double least, double most,
              const std::string& help);
  void number(const std::string& name, std::uint64_t& value, const std::string& help);
  /// Between `least` and `most` whole numbers joined by x, such as 64x64.
  void size(const std::string& name, std::vector<int>& value, int least, int most,
            const std::string& help);

  /// `Target` is a Value or an optional one.
  template <class Target, class Value>
  void choice(const std::string& name, Target& target, const Choices<Value>& choices,
              const std::string& help) {
    std::vector<std::string> names;
    for (const auto& entry : choices) names.push_back(entry.first);
    choice_by_index(name, names, help,
                    [&target, choices](std::size_t i) { target = choices[i].second; });
  }

 private:
  void choice_by_index(const std::string& name, const std::vector<std::string>& names,
                       const std::string& help, const std::function<void(std::size_t)>& choose);

  CLI::App* app_;
};

struct ProgramInfo {
  std::string name;
  std::string purpose;
  std::string example;
};

/// Parses the command line that `declare` describes and runs its action. Returns the exit status:
/// 0 done, 1 the input or output cannot be used, 2 wrong usage.
int run_program(int argc, char** argv, const ProgramInfo& info,
                const std::function<void(Command)>& declare);

}  // namespace common
