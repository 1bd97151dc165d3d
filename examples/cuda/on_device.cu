// Two ways to put an energy on the GPU: a lambda, and a kernel of your own.
#include <diffgrid/cuda/backend.hpp>
#include <diffgrid/diffgrid.hpp>
#include <iostream>

// The gradient of the sum of (x - 0.25)². Both matrices are stored by columns, so x comes first.
__global__ void pull_to_line(const float* positions, float* gradient, int vertices) {
  const unsigned vertex = blockIdx.x * blockDim.x + threadIdx.x;
  if (vertex < vertices) gradient[vertex] = 2 * (positions[vertex] - 0.25F);
}

void run() {
  const diffgrid::Cuda gpu;  // or diffgrid::Cuda gpu(your_stream)
  diffgrid::DifferentialGrid<2> grid({256, 256});

  const auto pull =
      diffgrid::vertex_energy([] DIFFGRID_DEVICE(const auto& x) { return x.squaredNorm(); });
  const diffgrid::Report report = diffgrid::minimize(grid, pull, {.steps = 500}, gpu);
  std::cout << "energy " << report.initial_loss << " -> " << report.loss << '\n';

  diffgrid::Optimizer optimizer(grid, {}, gpu);
  const auto vertices = static_cast<int>(grid.vertex_count());
  auto gradient = gpu.zeros<float>(2 * grid.vertex_count());
  for (int step = 0; step < 500; ++step) {
    const float* positions = optimizer.begin_step().device_pointer();
    pull_to_line<<<(vertices + 255) / 256, 256, 0, gpu.stream()>>>(
        positions, gradient.device_pointer(), vertices);
    if (cudaGetLastError() != cudaSuccess) throw diffgrid::CudaError("pull_to_line did not launch");
    optimizer.end_step(diffgrid::DeviceMatrix(gradient.device_pointer(), vertices, 2));
  }
  optimizer.sync();  // copies the positions back into the grid
  std::cout << "inverted simplices: " << grid.inverted_simplices().size() << '\n';
}

int main() {
  try {
    run();
  } catch (const diffgrid::Error& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
