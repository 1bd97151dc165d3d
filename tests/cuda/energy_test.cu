#include "cuda/problems.hpp"

using namespace diffgrid;
using namespace device_test;

namespace {

/// Eigen's expressions, of which an inverse has to be made fit for a device.
struct Expressions {
  template <class Matrix>
  DIFFGRID_HOST_DEVICE auto operator()(const Matrix& J, int /*simplex*/) const {
    using Plain = typename Matrix::PlainObject;
    return J.inverse().squaredNorm() + (J.transpose() * J + Plain::Identity()).inverse().trace() +
           square(J.col(0).normalized().dot(J.col(1))) + J.cwiseAbs2().rowwise().sum().norm();
  }
};

struct WeightedNorm {
  template <class Matrix, class Weight>
  DIFFGRID_HOST_DEVICE auto operator()(const Matrix& J, const Weight& weight) const {
    return select(weight > 1, weight, 1) * J.squaredNorm();
  }
};

template <int N>
struct SampleAt {
  Sampler<N> sampler;

  template <class Point>
  DIFFGRID_HOST_DEVICE auto operator()(const Point& x) const {
    return sampler(x);
  }
};

/// Checks the value, and the gradient through a step that is proportional to it.
template <class Domain, class OnHost, class OnDevice>
void check_same_energy(const OnHost& on_host, const OnDevice& on_device) {
  const Domain start = make_deformed<Domain>();
  Domain expected = start;
  Domain found = start;
  const Options options{.vertices = Vertices::direct_all,
                        .method = Method::uniform_adam,
                        .rate = 0.02,
                        .barrier = {.strength = 0}};
  Optimizer optimizer(found, options, Cuda{});
  CHECK_NEAR(optimizer.step(on_device) / Optimizer(expected, options).step(on_host), 1, 1e-5);
  optimizer.sync();
  CHECK(largest_difference(found.positions(), expected.positions()) <
        1e-3 * largest_difference(expected.positions(), start.positions()));
}

}  // namespace

TEMPLATE_TEST_CASE("The ready energies have the CPU's values and gradients on the device", "",
                   Grid2f, Mesh3f) {
  const auto check = [](const auto& energy) { check_same_energy<TestType>(energy, energy); };
  const auto domain = make_small<TestType>();
  check(energies::symmetric_dirichlet());
  check(energies::as_rigid_as_possible());
  check(energies::neo_hookean(2, 5));
  check(energies::conformal());
  check(energies::target_volume(1.5));
  check(energies::target_volume(
      Eigen::VectorXd::LinSpaced(domain.simplices().rows(), 0.5, 1.5).eval()));
  check(energies::soft_targets(0.5 * domain.positions()));
}

TEMPLATE_TEST_CASE("Eigen's expressions and data per simplex run on the device", "", Grid2f,
                   Mesh3f) {
  const Eigen::VectorXd weights =
      Eigen::VectorXd::LinSpaced(make_small<TestType>().simplices().rows(), 0.5, 1.5);
  const auto energy = jacobian_energy(Expressions{}) + jacobian_energy(WeightedNorm{}, weights);
  check_same_energy<TestType>(energy, energy);
}

TEMPLATE_TEST_CASE("A Sampler of device memory agrees with one of host memory", "", Grid2f,
                   Grid3d) {
  constexpr int N = TestType::dimension;
  std::array<int, N> size{};
  size.fill(6);
  std::vector<float> values(N == 2 ? 36 : 216);
  std::mt19937 random(5);
  for (float& value : values) value = static_cast<float>(uniform(random, 1, 2));
  const auto uploaded = Cuda{}.upload(values);
  const auto of_host = vertex_energy(SampleAt<N>{{values.data(), size}});
  check_same_energy<TestType>(of_host,
                              vertex_energy(SampleAt<N>{{uploaded.device_pointer(), size}}));
}

#if defined(DIFFGRID_FINDS_HOST_POINTERS)
namespace {

/// Owns its device memory through a pointer that only the host reads.
struct OwnedTargets {
  std::shared_ptr<DeviceArray<double>> owner;
  const double* values = owner->device_pointer();

  DIFFGRID_HOST_DEVICE double operator()(int simplex) const { return values[simplex]; }
};

void check_host_pointers() {
  const Cuda gpu;
  auto grid = make_small<Grid2f>();
  const auto loss = [&](const auto& energy) { return Optimizer(grid, {}, gpu).loss(energy); };
  const std::vector<double> twos(grid.simplices().rows(), 2);
  const OwnedTargets owned{std::make_shared<DeviceArray<double>>(gpu.upload(twos))};
  const double* values = owned.values;
  const auto of_device =
      energies::target_volume([values] DIFFGRID_HOST_DEVICE(int s) { return values[s]; });
  values = twos.data();
  const auto of_host =
      energies::target_volume([values] DIFFGRID_HOST_DEVICE(int s) { return values[s]; });
  const double expected = std::log(2) * std::log(2);
  CHECK_NEAR(loss(of_device), expected, 1e-6);
  CHECK_FALSE(detail::device::holds_host_pointer(owned));
  cudaPointerAttributes attributes{};
  cudaPointerGetAttributes(&attributes, twos.data());
  if (attributes.devicePointer != nullptr) return;  // This system's GPU reads host memory.

  const std::vector<float> pixels(36);
  const Eigen::VectorXd vector = Eigen::VectorXd::Ones(std::ssize(twos));
  const char* message = "pointer to host memory";
  CHECK_ERROR(message, loss(of_host));
  CHECK_ERROR(message, loss(vertex_energy(SampleAt<2>{{pixels.data(), {6, 6}}})));
  CHECK_ERROR(
      message,
      loss(energies::target_volume(Eigen::Map<const Eigen::VectorXd>(twos.data(), vector.size()))));
  const auto weighted =
      vertex_energy([vector] DIFFGRID_DEVICE(const auto& x, int v) { return x[0] * vector[v]; });
  CHECK_ERROR(message, solve(grid, weighted, {}, gpu));
  Optimizer optimizer(grid, {}, gpu);
  optimizer.begin_step();
  Eigen::MatrixX2f gradient = grid.positions();
  CHECK_ERROR("points to host memory",
              optimizer.end_step(DeviceMatrix(gradient.data(), gradient.rows(), 2)));
  CHECK_NEAR(loss(of_device), expected, 1e-6);
}

}  // namespace

TEST_CASE("An energy that holds host memory is refused, and the device works afterwards") {
  check_host_pointers();
}
#endif
