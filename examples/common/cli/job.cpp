#include "common/cli/job.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "diffgrid/version.hpp"

namespace common {
namespace {

using diffgrid::Guard;
using diffgrid::Preset;
using diffgrid::Vertices;

const Choices<Preset> presets{{"default", Preset::standard},
                              {"fast", Preset::fast},
                              {"best", Preset::best},
                              {"paper", Preset::paper}};
const Choices<Vertices> representations{
    {"convex", Vertices::convex},       {"per-dimension", Vertices::per_dimension},
    {"direct", Vertices::direct},       {"direct-all", Vertices::direct_all},
    {"half-cell", Vertices::half_cell}, {"static", Vertices::fixed}};
const Choices<Guard> guards{
    {"reset", Guard::reset}, {"line-search", Guard::line_search}, {"none", Guard::none}};
const Choices<Backend> backends{{"cpu", Backend::cpu}, {"cuda", Backend::cuda}};

}  // namespace

std::string name_of(Vertices vertices) { return name_of(vertices, representations); }

void check_output(const std::string& output, const std::vector<std::string>& extensions) {
  const std::string listed = join(extensions, " or ");
  if (output.empty()) throw UsageError(fmt::format("name a {} file to write with -o", listed));
  if (std::find(extensions.begin(), extensions.end(), extension_of(output)) == extensions.end())
    throw UsageError(fmt::format("the name {} must end in {}", output, listed));
  require_writable(output);
}

bool is_same_file(const std::string& a, const std::string& b) {
  std::error_code ignored;
  return !a.empty() && !b.empty() && !std::filesystem::is_other(a, ignored) &&
         (followed(a) == followed(b) || std::filesystem::equivalent(a, b, ignored));
}

void require_distinct(const std::vector<std::string>& paths) {
  for (std::size_t i = 0; i < paths.size(); ++i)
    for (std::size_t earlier = 0; earlier < i; ++earlier)
      if (is_same_file(paths[i], paths[earlier]))
        throw Error(fmt::format("{} is named twice and would be overwritten; choose another name",
                                paths[i]));
}

void Job::declare(Command command, const std::string& input_help, const std::string& output_help) {
  has_input_ = !input_help.empty();
  if (has_input_) command.text("input", input, "PATH", input_help);
  command.text("-o,--output", output, "FILE", output_help);
  command.choice("--preset", preset, presets,
                 "Trades time for quality; paper runs the published method");
  command.choice("--vertices", vertices, representations,
                 "How vertices are represented (default: by preset)");
  command.choice("--guard", guard, guards,
                 "How inversion is prevented (default reset; none gives up the guarantee)");
  command.choice("--backend", backend, backends, "Where the optimiser runs");
  command.number("--steps", steps, 0, 100'000'000, "Optimisation steps (default: by preset)");
  command.number("--threads", threads, 0, 4096,
                 "CPU threads (default 0: all); the result is the same for any");
  command.number("--seed", seed, "Seed of any random sampling (default 0)");
  command.text("--plot", plot, "FILE.png", "One picture of the result");
  command.text("--report", report, "FILE.json", "The figures, settings and timings");
  command.flag("-q,--quiet", quiet, "No progress and no summary");
}

void Job::check(const std::vector<std::string>& output_extensions) const {
  if (has_input_ && input.empty()) throw UsageError("name an input");
  check_output(output, output_extensions);
  if (!plot.empty()) check_output(plot, {".png"});
  if (!report.empty()) require_writable(report);
  require_distinct({input, output, plot, report});
}

void Job::apply_to(diffgrid::Options& options) const {
  options.steps = steps.value_or(options.steps);
  options.vertices = vertices.value_or(options.vertices);
  options.guard = guard;
}

void Job::finish(const std::string& summary, Figures figures, Figures settings, Figures timings,
                 diffgrid::StopReason stop) const {
  settings.insert(settings.end(), {{"preset", name_of(preset, presets)},
                                   {"guard", name_of(guard, guards)},
                                   {"backend", name_of(backend, backends)},
                                   {"threads", threads.value_or(0)},
                                   {"seed", seed}});
  timings.emplace_back("total", watch.seconds());
  figures.insert(figures.begin(), {{"version", std::string(diffgrid::version)},
                                   {"input", input},
                                   {"output", output},
                                   {"stop", to_string(stop)}});
  if (!report.empty())
    write_file(report, json_of(figures, {{"settings", &settings}, {"seconds", &timings}}));
  if (stop == diffgrid::StopReason::cancelled)
    fmt::print(stderr, "Interrupted: saved the result reached so far to {}\n", plain_text(output));
  if (stop == diffgrid::StopReason::out_of_steps)
    std::fputs("Warning: the steps ran out far from converged; raise --steps\n", stderr);
  if (stop == diffgrid::StopReason::worsened)
    std::fputs("Warning: the steps only raised the loss; raise --steps or lower the rate\n",
               stderr);
  if (!quiet)
    fmt::print("{}\nWrote {} in {:.2f} s\n", summary, plain_text(output), watch.seconds());
}

}  // namespace common
