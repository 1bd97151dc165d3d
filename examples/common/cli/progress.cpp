#include "common/cli/progress.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdio>

namespace common {
namespace {

std::atomic<bool> interrupted = false;

}  // namespace

ProgressBar::ProgressBar(bool quiet) : quiet_(quiet), on_terminal_(isatty(STDERR_FILENO) != 0) {
  // A shell starts a background job with the signal ignored, and it stays so.
  struct sigaction earlier {};
  if (sigaction(SIGINT, nullptr, &earlier) == 0 && earlier.sa_handler == SIG_IGN) return;
  // Tools such as timeout send one signal twice, so only a later one counts as the second.
  std::signal(SIGINT, [](int) {
    static std::atomic<long> first_second = 0;
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC, &now);
    if (!interrupted.exchange(true)) first_second = now.tv_sec;
    if (first_second == 0 || now.tv_sec - first_second < 2) return;
    std::signal(SIGINT, SIG_DFL);
    std::raise(SIGINT);
  });
}

void end_if_interrupted() {
  if (!interrupted) return;
  std::fflush(nullptr);
  std::signal(SIGINT, SIG_DFL);
  std::raise(SIGINT);
}

ProgressBar::~ProgressBar() {
  if (is_drawn_) std::fputs("\r\033[K", stderr);
}

diffgrid::ProgressCallback ProgressBar::callback() {
  return [this](const diffgrid::Progress& progress) {
    if (!quiet_) show(progress);
    return !interrupted;
  };
}

void ProgressBar::show(const diffgrid::Progress& progress) {
  const double share =
      std::min(1.0, static_cast<double>(progress.step) / std::max(progress.steps, 1));
  // Stages count their steps and losses in units of their own, so only the summary gives those.
  const std::string figures =
      fmt::format("{:3.0f}% done after {:.1f} s", 100 * share, watch_.seconds());
  if (!on_terminal_) {
    if (static_cast<int>(4 * share) <= quarters_shown_) return;
    quarters_shown_ = static_cast<int>(4 * share);
    fmt::print(stderr, "{}\n", figures);
  } else if (watch_.seconds() > shown_at_ + 0.1) {
    shown_at_ = watch_.seconds();
    is_drawn_ = true;
    fmt::print(stderr, "\r[{:<24}] {}\033[K", std::string(static_cast<int>(24 * share), '='),
               figures);
  }
}

}  // namespace common
