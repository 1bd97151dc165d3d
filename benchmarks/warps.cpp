// Registers two images, or makes a cartogram, with the defaults. It reads text from the standard
// input, and prints the seconds, the peak kilobytes and then the result.
//   bench-warps 2|3         the size and two images; prints each pixel's displacement
//   bench-warps cartogram   the counts of regions and rings, the values, and for each ring its
//                           region, its length and its corners; prints the worst error of an area

#include <chrono>
#include <diffgrid/registration.hpp>
#include <fstream>
#include <iostream>
#include <string>

#include "recipes/cartogram.hpp"

namespace warps {

template <class T>
T next() {
  T value{};
  std::cin >> value;
  return value;
}

template <class Work>
void measure(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
  // getrusage() would report the parent's peak if that is larger.
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != "VmHWM:") continue;
  long kilobytes = 0;
  status >> kilobytes;
  std::cout << seconds.count() << ' ' << kilobytes << '\n';
}

template <int N>
void register_pair() {
  std::array<int, N> size{};
  std::array<double, N> upper{};
  Eigen::Index pixels = 1;
  for (int axis = 0; axis < N; ++axis) {
    upper[axis] = size[axis] = next<int>();
    pixels *= size[axis];
  }
  Eigen::MatrixX2f values(pixels, 2);
  for (float& value : values.reshaped()) value = next<float>();
  const diffgrid::Sampler<N> fixed(values.col(0).data(), size, 1, {}, upper);
  const diffgrid::Sampler<N> moving(values.col(1).data(), size, 1, {}, upper);
  auto grid = diffgrid::grid_on_pixels(fixed);
  measure([&] { register_images(grid, fixed, moving); });
  const Eigen::MatrixXf displacements = grid.positions() - grid.rest_positions();
  for (const float value : displacements.reshaped()) std::cout << value << '\n';
}

void cartogram() {
  Eigen::ArrayXd values(next<int>());
  std::vector<Ring> rings(next<int>());
  for (double& value : values) value = next<double>();
  for (Ring& ring : rings) {
    ring.region = next<int>();
    ring.corners.resize(next<int>(), 2);
    for (double& value : ring.corners.reshaped<Eigen::RowMajor>()) value = next<double>();
  }
  double error = 0;
  measure([&] { error = make_cartogram(rings, values).loss; });
  std::cout << error << '\n';
}

}  // namespace warps

int main(int argc, char** argv) {
  std::ios::sync_with_stdio(false);
  const std::string job = argc > 1 ? argv[1] : "";
  if (job == "2") {
    warps::register_pair<2>();
  } else if (job == "3") {
    warps::register_pair<3>();
  } else if (job == "cartogram") {
    warps::cartogram();
  } else {
    return 2;
  }
  return 0;
}
