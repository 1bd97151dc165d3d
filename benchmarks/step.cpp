#include "step.hpp"

#include <benchmark/benchmark.h>

#include <algorithm>
#include <array>
#include <vector>

#if defined(__GLIBC__)
#include <malloc.h>
#endif

namespace {

double heap_bytes() {
#if defined(__GLIBC__)
  return static_cast<double>(mallinfo2().uordblks + mallinfo2().hblkhd);
#else
  return 0;
#endif
}

/// An iteration is a run of several steps; the "steps" counter is steps per second.
template <std::size_t N>
void step(benchmark::State& state, std::array<int, N> resolution, int threads,
          double threshold = diffgrid::Barrier{}.threshold) {
  const double before = heap_bytes();
  diffgrid::DifferentialGrid<N> grid(resolution);
  const int steps = grid.vertex_count() > 1'000'000 ? 20 : 100;
  diffgrid::Options options = steady_options(steps);
  options.barrier.threshold = threshold;
  diffgrid::Optimizer optimizer(grid, options, diffgrid::Cpu{threads});
  while (state.KeepRunning()) optimizer.run(diffgrid::vertex_energy(SquaredNorm{}));
  state.counters["steps"] = {static_cast<double>(steps),
                             benchmark::Counter::kIsIterationInvariantRate};
  // A user's own gradient adds a matrix, which belongs in the figure.
  optimizer.step([](const auto&, auto&) { return 0.0; });
  state.counters["bytes_per_vertex"] =
      (heap_bytes() - before) / static_cast<double>(grid.vertex_count());
}

/// Copies what a 2D step must touch: the moving colour's weights and two moments (12 floats a
/// vertex) and its positions, read and written, and the other colour's positions, read.
void copy(benchmark::State& state, std::size_t side) {
  const std::vector<float> from(side * side / 2 * 15, 1);
  std::vector<float> to(from.size());
  while (state.KeepRunning()) {
    std::copy(from.begin(), from.end(), to.begin());
    benchmark::DoNotOptimize(to.data());
    benchmark::ClobberMemory();
  }
  state.counters["steps"] = {1, benchmark::Counter::kIsIterationInvariantRate};
}

BENCHMARK_CAPTURE(step, tiny_2d, std::array{16, 16}, 1)->UseRealTime();
BENCHMARK_CAPTURE(step, tiny_3d, std::array{8, 8, 8}, 2)->UseRealTime();
BENCHMARK_CAPTURE(copy, tiny, 16)->UseRealTime();
BENCHMARK_CAPTURE(step, 384x256_1, std::array{384, 256}, 1)->UseRealTime();
// Every cell is in the reach of the barrier's linear part, and then of its logarithm too.
BENCHMARK_CAPTURE(step, pushed_384x256_1, std::array{384, 256}, 1, 0.6)->UseRealTime();
BENCHMARK_CAPTURE(step, squeezed_384x256_1, std::array{384, 256}, 1, 1.5)->UseRealTime();
BENCHMARK_CAPTURE(step, 384x256_2, std::array{384, 256}, 2)->UseRealTime();
BENCHMARK_CAPTURE(step, 64x64x64_1, std::array{64, 64, 64}, 1)->UseRealTime();
BENCHMARK_CAPTURE(step, 64x64x64_2, std::array{64, 64, 64}, 2)->UseRealTime();
BENCHMARK_CAPTURE(step, 1214x810_1, std::array{1214, 810}, 1)->UseRealTime();
BENCHMARK_CAPTURE(step, 2500x2500_1, std::array{2500, 2500}, 1)->UseRealTime();
BENCHMARK_CAPTURE(copy, 2500x2500, 2500)->UseRealTime();

}  // namespace
