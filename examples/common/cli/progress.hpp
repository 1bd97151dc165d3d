#pragma once

#include <chrono>
#include <string>

#include "diffgrid/report.hpp"

namespace common {

class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

/// Shows progress on standard error: a bar on a terminal, a few lines otherwise. From its making
/// on, Ctrl-C cancels the optimisation, and another a few seconds later ends the program.
class ProgressBar {
 public:
  explicit ProgressBar(bool quiet);
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  /// Valid while this object lives.
  diffgrid::ProgressCallback callback();

 private:
  void show(const diffgrid::Progress& progress);

  bool quiet_;
  bool on_terminal_;
  bool is_drawn_ = false;
  int quarters_shown_ = 0;
  double shown_at_ = 0;
  Stopwatch watch_;
};

/// After Ctrl-C, ends the program by that signal: only so does a shell stop its loop too.
void end_if_interrupted();

}  // namespace common
