// In a program whose OpenMP binds the main thread, the library's threads must not share its core,
// and a loop inside a parallel region must not start more.

#include <omp.h>
#include <sched.h>

#include <atomic>
#include <chrono>
#include <thread>

#include "diffgrid/cpu/backend.hpp"

int main() {
  const auto caller = std::this_thread::get_id();
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  std::atomic<int> allowed = 0;
  const auto look = [&](diffgrid::Index) {
    cpu_set_t cores;
    sched_getaffinity(0, sizeof(cores), &cores);
    if (std::this_thread::get_id() != caller) allowed = CPU_COUNT(&cores);
    while (allowed == 0 && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
  };
  omp_set_num_threads(2);
  diffgrid::Cpu{}.for_each(0, 2, look, 1);

  std::atomic<int> elsewhere = 0;
#pragma omp parallel
  {
    const auto own = std::this_thread::get_id();
    diffgrid::Cpu{4}.for_each(
        0, 50,
        [&](diffgrid::Index) {
          std::this_thread::sleep_for(std::chrono::microseconds(200));
          elsewhere += int{std::this_thread::get_id() != own};
        },
        1);
  }
  return allowed == omp_get_num_procs() && elsewhere == 0 ? 0 : 1;
}
