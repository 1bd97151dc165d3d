// Optimizer and solve() on float grids, on the CPU and on the GPU. Usage: bench-cuda [SIDE]
// Under ptxrun it times nothing, and has the profile of each case printed; see device_counts.py.

#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string>

#include "diffgrid/cuda/backend.hpp"
#include "step.hpp"

/// Prints the counts since its last call under a title, or drops them if there is none.
extern "C" [[gnu::weak]] void ptxrun_profile(const char* title);

namespace {

using namespace diffgrid;

/// Returns the milliseconds for each of the repetitions that run() says it has made.
template <class Run>
double measure(const std::string& title, const Run& run) {
  if (ptxrun_profile != nullptr) ptxrun_profile(nullptr);
  const auto start = std::chrono::steady_clock::now();
  const Index repetitions = run();
  const std::chrono::duration<double, std::milli> time = std::chrono::steady_clock::now() - start;
  if (ptxrun_profile != nullptr)
    ptxrun_profile((title + " x " + std::to_string(repetitions)).c_str());
  return time.count() / static_cast<double>(repetitions);
}

template <int N>
DifferentialGrid<N> cube(int side) {
  std::array<int, N> resolution{};
  resolution.fill(side);
  return DifferentialGrid<N>(resolution);
}

/// A whole run(), with its two evaluations of the loss and its copy to the host.
template <int N, class Energy, class Backend>
double time_steps(const std::string& title, int side, const Energy& energy,
                  const Backend& backend) {
  auto grid = cube<N>(side);
  const int steps = ptxrun_profile != nullptr ? 40 : 200;
  Optimizer optimizer(grid, steady_options(steps), backend);
  for (int color = 0; color < 2; ++color) optimizer.step(energy);
  return measure(title, [&] {
    optimizer.run(energy);
    return steps;
  });
}

/// A whole solve() of a cartogram, with its set-up.
template <int N, class Backend>
double time_solve(const std::string& title, int side, const Backend& backend) {
  auto grid = cube<N>(side);
  Eigen::VectorXd targets(static_cast<Index>(std::pow(side - 1, N)));
  for (Index cell = 0; cell < targets.size(); ++cell) {
    double squared_radius = 0;
    for (Index axis = 0, rest = cell; axis < N; ++axis, rest /= side - 1)
      squared_radius += std::pow(static_cast<double>(rest % (side - 1)) / side - 0.4, 2);
    targets[cell] = 1 + 4 * std::exp(-40 * squared_radius);
  }
  const auto energy = energies::target_volume((targets / targets.mean()).eval()) +
                      0.01 * energies::symmetric_dirichlet();
  return measure(title, [&] { return solve(grid, energy, {}, backend).evaluations; });
}

template <int N>
void compare(int side, const Cuda& gpu) {
  const auto row = [&](const char* name, const auto& time) {
    const std::string title =
        std::string(name) + ", " + std::to_string(side) + "^" + std::to_string(N);
    const double on_device = time(title, gpu);
    if (ptxrun_profile != nullptr) return;
    const double on_host = time(title, Cpu{});
    std::printf("| %s | %.3f | %.3f | %.1f |\n", title.c_str(), on_host, on_device,
                on_host / on_device);
  };
  row("vertex step", [&](const std::string& title, const auto& backend) {
    return time_steps<N>(title, side, vertex_energy(SquaredNorm{}), backend);
  });
  row("Jacobian step", [&](const std::string& title, const auto& backend) {
    return time_steps<N>(title, side, energies::symmetric_dirichlet(), backend);
  });
  row("solve evaluation", [&](const std::string& title, const auto& backend) {
    return time_solve<N>(title, side, backend);
  });
}

}  // namespace

int main(int argc, char** argv) {
  const int side = argc > 1 ? std::atoi(argv[1]) : 64;
  try {
    detail::device::require_device();
  } catch (const CudaError& error) {
    std::printf("Skipped: %s\n", error.what());
    return 77;
  }
  // nvcc turns the CPU's vector batches off; bench-kernels has its real speed.
  if (ptxrun_profile == nullptr)
    std::puts("| case | scalar CPU, ms | GPU, ms | ratio |\n|---|---|---|---|");
  const Cuda gpu;
  compare<2>(4 * side, gpu);
  compare<3>(side, gpu);
  compare<2>(16 * side, gpu);
}
