#include <atomic>
#include <chrono>
#include <thread>

#if defined(__unix__)
#include <sys/wait.h>
#include <unistd.h>
#endif

#include "diffgrid/diffgrid.hpp"
#include "helpers/catch.hpp"

namespace {

/// Whether `count` items run at the same time. Each waits for the others, but not for ever.
bool run_together(const diffgrid::Cpu& cpu, int count) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  std::atomic<int> arrived = 0;
  const auto meet = [&](diffgrid::Index) {
    ++arrived;
    while (arrived < count && std::chrono::steady_clock::now() < deadline)
      std::this_thread::yield();
    return arrived == count ? 1.0 : 0.0;
  };
  return cpu.reduce(0, count, meet, diffgrid::detail::Sum{}, 1) == count;
}

}  // namespace

// The tests of "the same bits on any number of threads" rest on this one.
TEST_CASE("Cpu runs a loop on as many threads as it is given") {
  for (const int threads : {2, 3, 5}) CHECK(run_together({threads}, threads));
  const auto is_elsewhere = [caller = std::this_thread::get_id()](diffgrid::Index) {
    return std::this_thread::get_id() == caller ? 0.0 : 1.0;
  };
  CHECK(diffgrid::Cpu{1}.reduce(0, 100, is_elsewhere, diffgrid::detail::Sum{}, 1) == 0);
}

TEST_CASE("Of several items that throw, the first one's exception arrives") {
  for (int trial = 0; trial < 60; ++trial) {
    const auto fail = [](diffgrid::Index item) {
      diffgrid::detail::require(item % 700 != 699, "item ", item, ".");
    };
    CHECK_ERROR("item 699.", diffgrid::Cpu{1 + trial % 6}.for_each(0, 10'000, fail, 8));
  }
}

TEST_CASE("Several threads may use the library at once, and share a const domain") {
  const diffgrid::DifferentialGrid<2> shared({9, 9});
  double sums[3]{};
  std::vector<std::thread> callers;
  for (double& sum : sums)
    callers.emplace_back([&] {
      const auto x = [&](diffgrid::Index i) {
        return shared.inverse_map({static_cast<float>(i) / 64, 0})[0];
      };
      sum = diffgrid::Cpu{2}.reduce(0, 65, x, diffgrid::detail::Sum{}, 1);
    });
  for (std::thread& caller : callers) caller.join();
  for (const double sum : sums) CHECK_NEAR(sum, 32.5, 1e-4);
}

// ThreadSanitizer does not support threads in the child of a threaded process.
#if defined(__unix__) && !defined(DIFFGRID_TEST_UNDER_TSAN)
TEST_CASE("The child of fork() runs its loops on threads") {
  REQUIRE(run_together({4}, 2));
  // The worker is asleep by then, which is the state that the child must not inherit.
  std::this_thread::sleep_for(std::chrono::milliseconds(20));
  const pid_t child = fork();
  if (child == 0) {
    alarm(100);
    _exit(run_together({4}, 2) && run_together({4}, 4) ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  CHECK(status == 0);
  CHECK(run_together({4}, 4));
}
#endif
