#include <random>

#include "helpers/catch.hpp"
#include "helpers/image_pairs.hpp"

namespace metric_test {

using namespace diffgrid;

template <int N>
struct Problem {
  std::array<int, N> size;
  std::vector<float> fixed = make_pattern<N>(size, true);
  std::vector<float> moving = make_pattern<N>(size, false);

  detail::ImagePair<N> images(const RegistrationOptions& options) const {
    return {Sampler<N>(fixed.data(), size), Sampler<N>(moving.data(), size), options, Cpu{}};
  }
};

template <int N>
void check_gradient(const std::array<int, N>& size, const std::array<int, N>& resolution) {
  const Problem<N> problem{size};
  const DifferentialGrid<N, double> grid(resolution);
  std::mt19937 random(1);
  const auto noise = [&] { return std::uniform_real_distribution<>(-1, 1)(random); };
  using Rows = typename DifferentialGrid<N, double>::Positions;
  const Rows at = grid.positions() + 0.02 * Rows::NullaryExpr(grid.vertex_count(), N, noise);
  for (const Metric kind : {Metric::local_correlation, Metric::squared_difference}) {
    for (const int halvings : {0, 1, 2}) {
      RegistrationOptions options{.metric = kind};
      for (std::size_t pixel = 0; pixel < problem.fixed.size() && halvings > 0; ++pixel)
        options.mask.push_back(pixel % 40 < 25 ? 1 : 0);
      detail::ImageMetric<N, double, Cpu> metric(grid, problem.images(options), options, halvings,
                                                 1, Cpu{});
      const Rows direction = Rows::NullaryExpr(grid.vertex_count(), N, noise);
      Rows gradient = at;
      const double above = metric(Rows(at + 1e-6 * direction), gradient);
      const double below = metric(Rows(at - 1e-6 * direction), gradient);
      metric(at, gradient);
      CHECK_NEAR(gradient.cwiseProduct(direction).sum() / ((above - below) / 2e-6), 1, 1e-4);
    }
  }
}

TEST_CASE("The gradients of the image metrics agree with finite differences") {
  check_gradient<2>({37, 30}, {11, 9});
  check_gradient<3>({15, 14, 13}, {5, 4, 6});
}

TEST_CASE("Local correlation agrees with a plain loop over each window") {
  const Problem<2> problem{{21, 13}};
  const auto grid = grid_on_pixels<double>(Sampler<2>(problem.fixed.data(), problem.size));
  const auto images = problem.images({});
  const auto table = [](const auto& image) {
    return Eigen::ArrayXXf::Map(image.values.data(), 21, 13).template cast<double>().eval();
  };
  const Eigen::ArrayXXd fixed = table(images.fixed);
  const Eigen::ArrayXXd moving = table(images.moving);
  double expected = 0;
  for (int y = 0; y < 13; ++y) {
    for (int x = 0; x < 21; ++x) {
      const auto window = [&](const Eigen::ArrayXXd& all) -> Eigen::ArrayXXd {
        const Eigen::ArrayXXd part = all(Eigen::seq(std::max(x - 2, 0), std::min(x + 2, 20)),
                                         Eigen::seq(std::max(y - 2, 0), std::min(y + 2, 12)));
        return part - part.mean();
      };
      const auto variance = [&](const auto& all) {
        return window(all).square().mean() + detail::tuning::variance_floor;
      };
      const double r = ((window(fixed) * window(moving)).mean() + detail::tuning::variance_floor) /
                       std::sqrt(variance(fixed) * variance(moving));
      expected += (1 - r * std::abs(r)) / (21 * 13);
    }
  }
  detail::ImageMetric<2, double, Cpu> metric(grid, images, {}, 0, 1, Cpu{});
  Eigen::MatrixX2d gradient = grid.positions();
  CHECK_NEAR(metric(grid.positions(), gradient), expected, 1e-6);
}

}  // namespace metric_test
