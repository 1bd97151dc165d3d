// One step on the CPU and on the GPU, side by side. Usage: bench-cuda [SIDE]

#include <chrono>
#include <cstdio>
#include <cstdlib>

#include "diffgrid/cuda/backend.hpp"
#include "step.hpp"

namespace {

template <int N, class Backend>
double milliseconds_per_step(const std::array<int, N>& resolution, const Backend& backend) {
  diffgrid::DifferentialGrid<N> grid(resolution);
  diffgrid::Optimizer optimizer(grid, steady_options(200), backend);
  optimizer.step(diffgrid::vertex_energy(SquaredNorm{}));
  const auto start = std::chrono::steady_clock::now();
  optimizer.run(diffgrid::vertex_energy(SquaredNorm{}));
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start)
             .count() /
         200;
}

template <int N>
void compare(const std::array<int, N>& resolution, const diffgrid::Cuda& gpu) {
  const double on_host = milliseconds_per_step<N>(resolution, diffgrid::Cpu{});
  const double on_device = milliseconds_per_step<N>(resolution, gpu);
  std::printf("| %d^%d | %.3f | %.3f | %.1f |\n", resolution[0], N, on_host, on_device,
              on_host / on_device);
}

}  // namespace

int main(int argc, char** argv) {
  const int side = argc > 1 ? std::atoi(argv[1]) : 128;
  try {
    diffgrid::detail::device::require_device();
  } catch (const diffgrid::CudaError& error) {
    std::printf("Skipped: %s\n", error.what());
    return 77;
  }
  // nvcc turns the CPU's vector batches off; bench-kernels has its real speed.
  std::puts("| grid | scalar CPU, ms | GPU, ms | ratio |\n|---|---|---|---|");
  compare<2>({8 * side, 8 * side}, diffgrid::Cuda{});
  compare<3>({side, side, side}, diffgrid::Cuda{});
}
