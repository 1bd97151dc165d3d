#include "diffgrid/image/decode.hpp"

#include <benchmark/benchmark.h>

#include "diffgrid/detail/base/random.hpp"

namespace {

/// Each inner vertex is moved at random by up to a quarter of a cell.
void decode(benchmark::State& state, int width, int height) {
  diffgrid::DifferentialGrid<2> grid({width / 2, height / 2});
  Eigen::MatrixX2f positions = grid.positions();
  diffgrid::detail::Random random(1);
  for (int axis = 0; axis < 2; ++axis)
    for (float& x : positions.col(axis))
      if (std::abs(x) < 1)
        x += (random.uniform() - 0.5F) / static_cast<float>(grid.resolution()[axis]);
  grid.set_positions(positions);
  const diffgrid::image::CompactImage compact(grid, {width / 2, height / 2, 3, 0.5F}, width,
                                              height);
  diffgrid::image::Image picture(width, height, 3);
  while (state.KeepRunning()) rasterize(compact, picture);
  state.counters["steps"] = {1, benchmark::Counter::kIsIterationInvariantRate};
}

BENCHMARK_CAPTURE(decode, tiny, 32, 32)->UseRealTime();
BENCHMARK_CAPTURE(decode, 768x512, 768, 512)->UseRealTime();

}  // namespace
