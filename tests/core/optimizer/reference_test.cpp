// The batched, colour-sorted step against the paper's Algorithm 1 written plainly, with every
// derivative taken by finite differences.

#include <Eigen/LU>

#include "helpers/catch.hpp"
#include "helpers/domains.hpp"

using namespace diffgrid;

namespace {

template <class Domain>
class PlainOptimizer {
 public:
  using Positions = typename Domain::Positions;
  static constexpr int n = Domain::dimension;

  PlainOptimizer(const Domain& domain, Options options)
      : positions(domain.positions()),
        rest_(domain.rest_positions()),
        simplices_(domain.simplices()),
        colors_(domain.colors()),
        options_(std::move(options)) {
    const typename Domain::Weights weights = domain.weights();
    const int groups = options_.vertices == Vertices::per_dimension ? n : 1;
    for (int v = 0; v < weights.rows(); ++v) {
      Vertex& vertex = vertices_.emplace_back();
      vertex.parameters.resize(weights.row(v).nonZeros(), groups);
      for (typename Domain::Weights::InnerIterator entry(weights, v); entry; ++entry) {
        const double weight = entry.value() * static_cast<double>(vertex.parameters.rows());
        vertex.parameters.row(std::ssize(vertex.neighbors))
            .setConstant(std::log(std::expm1(weight)));
        vertex.neighbors.push_back(static_cast<int>(entry.col()));
      }
      vertex.first = vertex.second = 0 * vertex.parameters;
    }
  }

  void step(int color, int count) {
    std::vector<int> moving;
    for (int v = 0; v < colors_.size(); ++v)
      if (colors_[v] == color) moving.push_back(v);
    for (const int v : moving) positions.row(v) = placed(v, vertices_[v].parameters);
    double largest = 0;
    for (const int v : moving) largest = std::max(largest, observe(v));
    for (const int v : moving) {
      Vertex& vertex = vertices_[v];
      Eigen::ArrayXXd second = vertex.second;
      if (options_.method == Method::vector_adam) second.setConstant(vertex.second.sum());
      if (options_.method == Method::uniform_adam) second.setConstant(largest);
      vertex.parameters -= options_.rate.value_or(0) * vertex.first /
                           (1 - std::pow(options_.adam.beta1, count)) /
                           ((second / (1 - std::pow(options_.adam.beta2, count))).sqrt() + 1e-9);
    }
  }

  Positions positions;

 private:
  struct Vertex {
    std::vector<int> neighbors;
    Eigen::ArrayXXd parameters, first, second;
  };

  Eigen::Matrix<double, 1, n> placed(int v, const Eigen::ArrayXXd& parameters) const {
    Eigen::Matrix<double, 1, n> sum = rest_.row(v);
    if (!std::is_same_v<Domain, DifferentialGrid<n, double>> && sum.norm() > 0.999) return sum;
    for (int axis = 0; axis < n; ++axis) {
      if (std::abs(rest_(v, axis)) == 1) continue;
      const Eigen::ArrayXd weights = parameters.col(axis % parameters.cols()).exp().log1p();
      sum[axis] = 0;
      for (int k = 0; k < weights.size(); ++k)
        sum[axis] += weights[k] / weights.sum() * positions(vertices_[v].neighbors[k], axis);
    }
    return sum;
  }

  double volume(const Positions& x, Index s) const {
    Eigen::Matrix<double, n, n> edges;
    for (int k = 0; k < n; ++k)
      edges.row(k) = x.row(simplices_(s, k + 1)) - x.row(simplices_(s, 0));
    return edges.determinant();
  }

  /// The terms of the energy and the barrier that depend on vertex v.
  double objective(int v, const Eigen::ArrayXXd& parameters) const {
    Positions x = positions;
    x.row(v) = placed(v, parameters);
    double sum = (x.row(v).array() - 0.3).square().sum();
    for (Index i = 0; i < simplices_.rows(); ++i) {
      if ((simplices_.row(i).array() != v).all()) continue;
      const double s = volume(x, i) / volume(rest_, i) / options_.barrier.threshold;
      sum += options_.barrier.strength *
             ((s < 1 ? -(s - 1) * (s - 1) * std::log(s) : 0) + std::max(2 - s, 0.0));
    }
    return sum;
  }

  double observe(int v) {
    Vertex& vertex = vertices_[v];
    Eigen::ArrayXXd gradient = vertex.parameters;
    for (Index k = 0; k < gradient.size(); ++k) {
      Eigen::ArrayXXd nudge = 0 * gradient;
      nudge(k) = 1e-5;
      gradient(k) =
          (objective(v, vertex.parameters + nudge) - objective(v, vertex.parameters - nudge)) /
          2e-5;
    }
    vertex.first += (1 - options_.adam.beta1) * (gradient - vertex.first);
    vertex.second += (1 - options_.adam.beta2) * (gradient.square() - vertex.second);
    return vertex.second.maxCoeff();
  }

  Positions rest_;
  typename Domain::Simplices simplices_;
  Eigen::VectorXi colors_;
  Options options_;
  std::vector<Vertex> vertices_;
};

template <class Domain>
void check_against_plain(const Domain& start) {
  for (int variant = 0; variant < 4; ++variant) {
    Domain domain = start;
    std::mt19937 random(3);
    auto weights = domain.weights();
    for (double& weight : weights.coeffs()) weight *= uniform(random, 0.9, 1.1);
    domain.set_weights(weights);
    const Options options{.vertices = variant == 3 ? Vertices::per_dimension : Vertices::convex,
                          .method = static_cast<Method>(variant % 3),
                          .rate = 0.02,
                          .barrier = {.strength = 0.05, .threshold = 1.02, .relative = false}};
    PlainOptimizer<Domain> plain(domain, options);
    Optimizer optimizer(domain, options);
    for (int step = 0; step < 4 * domain.color_count(); ++step) {
      optimizer.step(PullToPoint{});
      plain.step(step % domain.color_count(), step / domain.color_count() + 1);
    }
    INFO("variant " << variant);
    REQUIRE(optimizer.report().resets == 0);
    CHECK(largest_difference(domain.positions(), plain.positions) < 1e-5);
    CHECK(largest_difference(domain.positions(), start.positions()) > 1e-2);
  }
}

}  // namespace

TEST_CASE("Steps match a plain implementation with finite differences") {
  check_against_plain(make_small<Grid2d>());
  check_against_plain(make_small<Grid3d>());
  check_against_plain(make_disk(MeshBoundary::fixed));
}

TEST_CASE("Float steps match double steps") {
  for (const Vertices vertices : moving_vertices) {
    auto single = make_small<Grid3f>();
    auto twice = make_small<Grid3d>();
    const Options options{
        .steps = 10, .vertices = vertices, .rate = 0.02, .adam = {.epsilon = 1e-2}};
    minimize(single, PullToPoint{}, options);
    minimize(twice, PullToPoint{}, options);
    CHECK(largest_difference(twice.positions(), single.positions().cast<double>()) < 1e-5);
  }
}
