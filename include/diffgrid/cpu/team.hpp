#pragma once

// The thread pool behind the CPU back end.
//
// The caller works through the tasks itself, and workers join in when they get a core, so it never
// waits for a worker that has taken no task. A loop that ends in a barrier, as OpenMP's do, would
// cost a time slice on a busy machine.

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#if defined(__unix__) || defined(__APPLE__)
#include <pthread.h>
#include <sched.h>
#endif
#if defined(_OPENMP)
#include <omp.h>
#endif

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

/// A borrowed callable, so that the threading is compiled once and not for every kernel.
struct Task {
  const void* context;
  void (*call)(const void* context, int index);
};

class ThreadPool {
 public:
  /// Calls the task for every index below `count`. If several calls throw, the exception of the
  /// lowest index is rethrown. A loop within a task or an OpenMP region runs serially.
  DIFFGRID_NOINLINE static void run(int count, int threads, Task task) {
    if (threads <= 1 || is_nested()) {
      for (int index = 0; index < count; ++index) task.call(task.context, index);
      return;
    }
    static thread_local Owner owner;
    if (owner.forks != fork_count()) owner = Owner();
    ThreadPool& pool = *owner.pool;
    try {
      for (; pool.workers_ + 1 < threads; ++pool.workers_)
        std::thread([shared = owner.pool, number = pool.workers_ + 1] {
          undo_openmp_binding();
          shared->run_worker(number);
        }).detach();
    } catch (const std::system_error&) {
      threads = pool.workers_ + 1;  // The system allows no more.
    }
    pool.run_loop(count, threads, task);
  }

 private:
  /// Each calling thread has a pool of its own, whose workers end with it. After fork() the child
  /// has none of the workers, and the pool's mutex may be held, so it never touches that pool
  /// again.
  struct Owner {
    std::shared_ptr<ThreadPool> pool = std::make_shared<ThreadPool>();
    unsigned forks = fork_count();

    Owner() = default;
    Owner& operator=(Owner&&) = default;
    ~Owner() {
      if (!pool || forks != fork_count()) return;
      pool->is_stopping_ = true;
      pool->notify(pool->loop_opened_);
    }
  };

  /// How many tasks of a contiguous range have been taken. It fills a cache line.
  struct alignas(64) Queue {
    std::atomic<int> taken = 0;
  };

  struct Signal {
    std::condition_variable condition;
    std::atomic<int> sleepers = 0;
  };

  static constexpr int max_queues = 32;
  /// About 50 µs in all: the usual pause between two loops, and less than a wake-up would lose.
  static constexpr int polls_before_sleep = 60'000;

  /// Rises in the child of each fork().
  static unsigned fork_count() {
    static unsigned count = 0;
#if defined(__unix__) || defined(__APPLE__)
    [[maybe_unused]] static const int status = pthread_atfork(nullptr, nullptr, [] { ++count; });
#endif
    return count;
  }

  /// OMP_PROC_BIND ties the calling thread to one core, and a worker would inherit that.
  static void undo_openmp_binding() {
#if defined(_OPENMP) && defined(__linux__)
    cpu_set_t allowed;
    CPU_ZERO(&allowed);
    for (int place = 0; place < omp_get_num_places(); ++place) {
      std::vector<int> processors(omp_get_place_num_procs(place));
      omp_get_place_proc_ids(place, processors.data());
      for (const int processor : processors) CPU_SET(processor, &allowed);
    }
    if (CPU_COUNT(&allowed) > 0) sched_setaffinity(0, sizeof(allowed), &allowed);
#endif
  }

  static bool& is_in_task() {
    static thread_local bool inside = false;
    return inside;
  }

  static bool is_nested() {
#if defined(_OPENMP)
    if (omp_in_parallel() != 0) return true;
#endif
    return is_in_task();
  }

  void run_loop(int count, int threads, Task task) {
    task_ = task;
    count_ = failed_index_ = count;
    threads_ = threads;
    for (Queue& queue : queues_) queue.taken.store(0, std::memory_order_relaxed);
    is_open_ = true;
    ++loop_number_;
    notify(loop_opened_);
    take_tasks(0);
    is_open_ = false;
    wait_until(workers_left_, [&] { return active_workers_ == 0; });
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

  void run_worker(int number) {
    for (unsigned seen = 0; !is_stopping_;) {
      wait_until(loop_opened_, [&] { return loop_number_ != seen || is_stopping_; });
      seen = loop_number_;
      ++active_workers_;
      if (is_open_ && number < threads_) take_tasks(number);
      if (--active_workers_ == 0) notify(workers_left_);
    }
  }

  /// Work stealing: a thread starts on its own queue, whose data is in its cache from the last
  /// loop, and then takes from the others', since tasks differ in cost and cores in speed.
  void take_tasks(int number) {
    is_in_task() = true;
    const int queue_count = std::min(threads_, max_queues);
    const auto start = [&](Index queue) { return static_cast<int>(count_ * queue / queue_count); };
    for (int turn = 0; turn < queue_count; ++turn) {
      const int queue = (number + turn) % queue_count;
      for (int next = 0; (next = start(queue) + queues_[queue].taken++) < start(queue + 1);) {
        try {
          task_.call(task_.context, next);
        } catch (...) {
          const std::lock_guard lock(mutex_);
          if (next < failed_index_) failure_ = std::current_exception();
          failed_index_ = std::min(failed_index_, next);
        }
      }
    }
    is_in_task() = false;
  }

  template <class Condition>
  void wait_until(Signal& signal, const Condition& holds) {
    for (int poll = 0; poll < polls_before_sleep; ++poll)
      if (holds()) return;
    std::unique_lock lock(mutex_);
    ++signal.sleepers;
    signal.condition.wait(lock, holds);
    --signal.sleepers;
  }

  void notify(Signal& signal) {
    if (signal.sleepers == 0) return;
    { const std::lock_guard lock(mutex_); }
    signal.condition.notify_all();
  }

  Queue queues_[max_queues];
  Task task_{};
  int count_ = 0;
  int threads_ = 0;
  int workers_ = 0;
  std::atomic<unsigned> loop_number_ = 0;
  std::atomic<int> active_workers_ = 0;  ///< those that may be reading the open loop
  std::atomic<bool> is_open_ = false;
  std::atomic<bool> is_stopping_ = false;
  std::mutex mutex_;
  Signal loop_opened_;
  Signal workers_left_;
  int failed_index_ = 0;
  std::exception_ptr failure_;
};

}  // namespace diffgrid::detail
