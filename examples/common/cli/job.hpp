#pragma once

// What every optimising command shares: its flags, its checks and its report.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "common/cli/command_line.hpp"
#include "common/cli/figures.hpp"
#include "common/cli/progress.hpp"
#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/options.hpp"

namespace common {

enum class Backend { cpu, cuda };

/// Throws unless `output` is given, has one of the extensions and can be written.
void check_output(const std::string& output, const std::vector<std::string>& extensions);

/// Through links too. An empty path or a device is the same as nothing.
bool is_same_file(const std::string& a, const std::string& b);

/// Throws if two of the paths name one file; empty paths are passed over.
void require_distinct(const std::vector<std::string>& paths);

struct Job {
  std::string input;
  std::string output;
  diffgrid::Preset preset = diffgrid::Preset::standard;
  std::optional<diffgrid::Vertices> vertices;
  diffgrid::Guard guard = diffgrid::Guard::reset;
  Backend backend = Backend::cpu;
  std::optional<int> steps;
  std::optional<int> threads;
  std::uint64_t seed = 0;
  std::string plot;
  std::string report;
  bool quiet = false;
  Stopwatch watch;

  /// Declares the flags above. There is no input if `input_help` is empty.
  void declare(Command command, const std::string& input_help, const std::string& output_help);

  /// Checks the paths before any long work starts.
  void check(const std::vector<std::string>& output_extensions) const;

  /// Overrides a preset's options with the flags that were given.
  void apply_to(diffgrid::Options& options) const;

  diffgrid::Cpu cpu() const { return {threads.value_or(0)}; }

  /// Writes the report, with the shared settings and the total time added, and prints the summary.
  void finish(const std::string& summary, Figures figures, Figures settings, Figures timings,
              diffgrid::StopReason stop) const;

 private:
  bool has_input_ = false;
};

std::string name_of(diffgrid::Vertices vertices);

}  // namespace common
