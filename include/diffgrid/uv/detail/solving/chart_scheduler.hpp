#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/report.hpp"
#include "diffgrid/uv/detail/tuning.hpp"

namespace diffgrid::uv::detail {

/// Distributes charts over threads, and keeps the report and the user's callback on the calling
/// one.
class ChartScheduler {
 public:
  ChartScheduler(ProgressCallback progress, const Cpu& cpu)
      : cpu(cpu), progress_(std::move(progress)) {}

  Cpu cpu;
  Report report;

  bool is_cancelled() const { return report.stop == StopReason::cancelled; }

  /// Gives the next stage this fraction of what is left of the progress bar.
  void begin_stage(double fraction) {
    begin_ = end_;
    end_ += fraction * (1 - end_);
  }

  /// Progress counts thousandths of the whole run, and its loss is that of the chart last solved.
  /// Returns false once it is cancelled.
  bool report_progress(double fraction_of_stage, std::optional<double> loss = {}) {
    loss_ = loss.value_or(loss_);
    const auto step = static_cast<int>(1000 * (begin_ + (end_ - begin_) * fraction_of_stage));
    if (!is_cancelled() && progress_ && !progress_({step, 1000, loss_}))
      report.stop = StopReason::cancelled;
    return !is_cancelled();
  }

  /// Calls `Report job(i, progress)` for each item, where sizes[i] counts its faces. A large one
  /// has all threads to itself, and small ones run side by side with no callback.
  void run(const std::vector<int>& sizes,
           const std::function<Report(Index, const ProgressCallback&)>& job) {
    double total = 0;
    for (const int size : sizes) total += size;
    double done = 0;
    std::vector<Index> batch;
    double batch_size = 0;
    for (Index i = 0; i < std::ssize(sizes); ++i) {
      if (sizes[i] > tuning::parallel_chart_faces || sizes[i] > total / 2) {
        // How many steps it will take is not known, and is most often a few dozen.
        double steps = 0;
        add(job(i, [&](const Progress& now) {
          ++steps;
          const double part = steps / (steps + 15);
          return report_progress((done + sizes[i] * part) / total, now.loss);
        }));
        done += sizes[i];
      } else {
        batch.push_back(i);
        batch_size += sizes[i];
      }
      if (batch.empty() ||
          (batch_size < 4 * tuning::parallel_chart_faces && i + 1 < std::ssize(sizes)))
        continue;
      std::vector<Report> reports(batch.size());
      cpu.for_each(
          0, std::ssize(batch), [&](Index k) { reports[k] = job(batch[k], {}); }, 1);
      for (const Report& one : reports) add(one);
      done += std::exchange(batch_size, 0);
      report_progress(done / total, reports.back().loss);
      batch.clear();
    }
  }

 private:
  void add(const Report& one) {
    report.steps += one.steps;
    report.resets += one.resets;
    report.backtracks += one.backtracks;
    if (!is_cancelled() && one.stop == StopReason::out_of_steps && one.steps > 0)
      report.stop = one.stop;
  }

  ProgressCallback progress_;
  double begin_ = 0;
  double end_ = 0;
  double loss_ = 0;
};

}  // namespace diffgrid::uv::detail
