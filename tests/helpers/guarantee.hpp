#pragma once

// The guarantee as a property, for any back end.

#include <algorithm>
#include <limits>
#include <random>

#include "helpers/catch.hpp"
#include "helpers/domains.hpp"
#include "helpers/exact.hpp"

/// Random gradients of every size, some infinite or NaN.
template <class Matrix>
Matrix hostile_gradient(const Matrix& shape, std::mt19937& random) {
  using Limits = std::numeric_limits<typename Matrix::Scalar>;
  Matrix gradient = random_like(shape, random);
  const std::array extremes{Limits::quiet_NaN(), Limits::infinity(), Limits::max(),
                            Limits::denorm_min()};
  for (Eigen::Index i = 0; i < gradient.size(); ++i)
    if (random() % 8 == 0) gradient.data()[i] *= extremes[random() % extremes.size()];
  return gradient;
}

/// Moves some vertices towards a neighbour, as far as exact arithmetic allows.
template <class Domain>
void make_nearly_flat(Domain& domain, std::mt19937& random) {
  const typename Domain::Simplices simplices = domain.simplices();
  for (int attempt = 0; attempt < 6; ++attempt) {
    const auto simplex = simplices.row(random() % simplices.rows());
    typename Domain::Point step =
        (domain.positions().row(simplex[1]) - domain.positions().row(simplex[0])).transpose();
    for (int halving = 0; halving < 56; ++halving) {
      step /= 2;
      typename Domain::Positions positions = domain.positions();
      positions.row(simplex[0]) += step.transpose();
      error_of([&] { domain.set_positions(positions); });
    }
  }
}

/// hand_in(optimizer, gradient) ends a step with a gradient that is in host memory.
template <class Domain, class Backend, class HandIn>
void check_guarantee(const Backend& backend, const HandIn& hand_in) {
  using namespace diffgrid;
  std::mt19937 random(7);
  Index resets = 0;
  for (int trial = 0; trial < 20; ++trial) {
    auto domain = make_small<Domain>();
    if (trial % 2 == 1) make_nearly_flat(domain, random);
    REQUIRE(exactly_inverted(domain) == 0);
    const Options options{.vertices = moving_vertices[trial % 5],
                          .guard = trial % 7 == 6 ? Guard::line_search : Guard::reset,
                          .method = static_cast<Method>(trial % 3),
                          .rate = std::array{0.5, 3.0, 1e4, 1e300}[trial / 5],
                          .barrier = {.strength = trial % 4 < 2 ? 0.1 : 0},
                          .place_twice = random() % 2 == 0,
                          .refit_on_reset = random() % 2 == 0};
    Optimizer optimizer(domain, options, backend);
    for (int step = 0; step < 12; ++step) {
      optimizer.begin_step();
      hand_in(optimizer, hostile_gradient(domain.positions(), random));
      optimizer.sync();
      INFO("trial " << trial << ", step " << step);
      REQUIRE(exactly_inverted(domain) == 0);
    }
    resets += optimizer.report().resets;
  }
  CHECK(resets > 0);
}
