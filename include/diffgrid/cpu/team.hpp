#pragma once

// The threads behind the CPU back end.
//
// An OpenMP loop ends only when every thread has passed its barrier, and spins meanwhile. On a busy
// machine that costs a time slice for each loop, and no call can turn it off. Here the caller works
// through the tasks itself and helpers join in when they get a core, so it never waits for a helper
// that has taken nothing.

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>

#include "diffgrid/kernels/config.hpp"

namespace diffgrid::detail {

/// A borrowed callable, so that the threading is compiled once and not for every kernel.
struct Task {
  const void* context;
  void (*call)(const void* context, int index);
};

class Team {
 public:
  /// Calls the task for every index below `count`. A loop within a task runs serially.
  DIFFGRID_NOINLINE static void run(int count, int threads, Task task) {
    if (is_in_task()) {
      for (int index = 0; index < count; ++index) task.call(task.context, index);
      return;
    }
    static thread_local Owner owner;
    Team& team = *owner.team;
    try {
      for (; team.helpers_ + 1 < threads; ++team.helpers_)
        std::thread([shared = owner.team, number = team.helpers_ + 1] {
          shared->help(number);
        }).detach();
    } catch (const std::system_error&) {
      threads = team.helpers_ + 1;  // The system allows no more.
    }
    team.lead(count, threads, task);
  }

 private:
  /// Each calling thread has helpers of its own, which end with it. They are not joined, since a
  /// forked process has none.
  struct Owner {
    std::shared_ptr<Team> team = std::make_shared<Team>();

    ~Owner() {
      team->is_dismissed_ = true;
      team->wake(team->opened_);
    }
  };

  struct alignas(64) Share {
    std::atomic<int> taken = 0;
  };

  static constexpr int most_shares = 32;
  /// About 50 µs in all: the usual pause between two loops, and less than a wake-up would lose.
  static constexpr int polls_before_sleep = 60'000;

  static bool& is_in_task() {
    static thread_local bool inside = false;
    return inside;
  }

  void lead(int count, int threads, Task task) {
    task_ = task;
    count_ = count;
    threads_ = threads;
    for (Share& share : shares_) share.taken.store(0, std::memory_order_relaxed);
    is_open_ = true;
    ++loop_;
    wake(opened_);
    work(0);
    is_open_ = false;
    wait_until(left_, [&] { return visitors_ == 0; });
    if (const std::exception_ptr failure = failure_) {
      failure_ = nullptr;
      std::rethrow_exception(failure);
    }
  }

  void help(int number) {
    for (unsigned seen = 0; !is_dismissed_;) {
      wait_until(opened_, [&] { return loop_ != seen || is_dismissed_; });
      seen = loop_;
      ++visitors_;
      if (is_open_ && number < threads_) work(number);
      if (--visitors_ == 0) wake(left_);
    }
  }

  /// A thread starts on a share of its own, which is in its cache from the last loop, and then
  /// helps with the others': tasks differ in cost, and cores in speed.
  void work(int number) {
    is_in_task() = true;
    const int share_count = std::min(threads_, most_shares);
    for (int turn = 0; turn < share_count; ++turn) {
      const int share = (number + turn) % share_count;
      const auto start = [&](Index at) { return static_cast<int>(count_ * at / share_count); };
      for (int next = 0; (next = start(share) + shares_[share].taken++) < start(share + 1);) {
        try {
          task_.call(task_.context, next);
        } catch (...) {
          const std::lock_guard lock(mutex_);
          failure_ = std::current_exception();
        }
      }
    }
    is_in_task() = false;
  }

  struct Signal {
    std::condition_variable condition;
    std::atomic<int> sleepers = 0;
  };

  template <class Condition>
  void wait_until(Signal& signal, const Condition& holds) {
    for (int poll = 0; poll < polls_before_sleep; ++poll)
      if (holds()) return;
    std::unique_lock lock(mutex_);
    ++signal.sleepers;
    signal.condition.wait(lock, holds);
    --signal.sleepers;
  }

  void wake(Signal& signal) {
    if (signal.sleepers == 0) return;
    { const std::lock_guard lock(mutex_); }
    signal.condition.notify_all();
  }

  Share shares_[most_shares];
  Task task_{};
  int count_ = 0;
  int threads_ = 0;
  int helpers_ = 0;
  std::atomic<unsigned> loop_ = 0;
  std::atomic<int> visitors_ = 0;  ///< helpers that may be reading the open loop
  std::atomic<bool> is_open_ = false;
  std::atomic<bool> is_dismissed_ = false;
  std::mutex mutex_;
  Signal opened_;
  Signal left_;
  std::exception_ptr failure_;
};

}  // namespace diffgrid::detail
