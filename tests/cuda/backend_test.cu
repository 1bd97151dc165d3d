#include <thread>

#include "cuda/problems.hpp"

using namespace diffgrid;
using namespace device_test;

namespace {

template <class Memory>
constexpr bool host_can_read = requires(Memory memory) {
  memory[0];
}
|| requires(Memory memory) { memory(0, 0); }
|| requires(Memory memory) { memory.data(); }
|| requires(Memory memory) { *memory; };
static_assert(!host_can_read<DeviceArray<float>> && !host_can_read<DeviceMatrix<float>>);
static_assert(host_can_read<Eigen::MatrixXf>);

struct Wave {
  DIFFGRID_HOST_DEVICE double operator()(Index at) const {
    return static_cast<double>(at * 37 % 1001);
  }
};

}  // namespace

TEST_CASE(
    "Reductions on the device are exact on integers, at any length and from several threads") {
  const Cuda gpu;
  for (const Index end : {3, 4, 259, 260, 70'000, 300'000}) {
    CHECK(gpu.reduce(3, end, Wave{}) == Cpu{}.reduce(3, end, Wave{}));
    CHECK(gpu.reduce(3, end, Wave{}, detail::Minimum{}) ==
          Cpu{}.reduce(3, end, Wave{}, detail::Minimum{}));
  }
  std::array<double, 2> sums{};
  const auto add_up = [&](int own) {
    for (int turn = 0; turn < 20; ++turn) sums[own] += gpu.reduce(0, 300 + own, Wave{});
  };
  std::thread other(add_up, 1);
  add_up(0);
  other.join();
  for (const int own : {0, 1}) CHECK(sums[own] == 20 * Cpu{}.reduce(0, 300 + own, Wave{}));
}

TEST_CASE("An upload that does not wait arrives whole after its source has changed") {
  const Cuda gpu;
  constexpr Index part = 100'000;  // seven of them overfill the staging buffer
  auto array = gpu.zeros<int>(7 * part);
  std::vector<int> values(part);
  for (int turn = 0; turn < 7; ++turn) {
    std::fill(values.begin(), values.end(), turn);
    gpu.copy_from_host(values.data(), part, array.device_pointer() + turn * part);
  }
  values.resize(7 * part);
  gpu.download(array, values.data());
  for (int turn = 0; turn < 7; ++turn)
    CHECK(std::count(values.begin(), values.end(), turn) == part);
}

TEST_CASE("Running out of device memory says so, and the back end works afterwards") {
  const Cuda gpu;
  CHECK_ERROR("out of memory", gpu.zeros<float>(Index{1} << 58));
  auto values = gpu.upload(std::vector<float>{1, 2, 3});
  Adam<float, Cuda>(3, {}, gpu).step(values, gpu.upload(std::vector<float>{5, -5, 0}), 0.5);
  Eigen::Vector3f result;
  gpu.download(values, result.data());
  CHECK(result.isApprox(Eigen::Vector3f(0.5, 2.5, 3)));
}
