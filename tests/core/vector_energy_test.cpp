// Energies on vector registers, against lambdas with an index and against finite differences.

#include <Eigen/Cholesky>
#include <Eigen/SVD>

#include "helpers/catch.hpp"
#include "helpers/domains.hpp"

using namespace diffgrid;

namespace {

/// The value and the gradient of energies at one domain's positions, as solve() finds them.
template <class Domain>
struct Evaluator {
  using Geometry = detail::GeometryOf<Domain>;
  using Positions = typename Domain::Positions;
  static constexpr double tolerance = sizeof(typename Domain::Scalar) == 4 ? 1e-4 : 1e-11;

  explicit Evaluator(Domain start) : domain(std::move(start)) {}

  Domain domain;
  Geometry geometry = detail::DomainAccess::geometry(domain);
  detail::Objective<Geometry, Cpu> objective{geometry, {}, {}};
  decltype(objective.start) gradient = objective.new_vector();

  template <class Energy>
  std::pair<double, Positions> at(Positions x, const Energy& energy) {
    objective.energy = detail::reference_to<Geometry, Cpu>(energy);
    objective.transfer(detail::rows_of(x), objective.start);
    objective.queue_energy(detail::all_terms, objective.start, gradient);
    const double value = objective.take_value().total;
    objective.transfer(gradient, detail::rows_of(x));
    return {value, x};
  }

  template <class Energy, class Reference>
  void check_same(const Energy& energy, const Reference& reference) {
    const auto [value, slopes] = at(domain.positions(), energy);
    const auto [expected, expected_slopes] = at(domain.positions(), reference);
    CHECK_NEAR(value / expected, 1, tolerance);
    CHECK(largest_difference(slopes, expected_slopes) < tolerance * expected_slopes.norm());
  }

  /// Along a random direction.
  template <class Energy>
  void check_gradient(const Energy& energy) {
    constexpr bool is_float = sizeof(typename Domain::Scalar) == 4;
    std::mt19937 random(6);
    const Positions slopes = at(domain.positions(), energy).second;
    const Positions nudge = (random_like(slopes, random) + slopes / slopes.cwiseAbs().maxCoeff()) *
                            (is_float ? 1e-3 : 1e-7);
    const double change =
        at(domain.positions() + nudge, energy).first - at(domain.positions() - nudge, energy).first;
    CHECK_NEAR(change / (2 * slopes.cwiseProduct(nudge).sum()), 1, is_float ? 1e-2 : 1e-5);
  }
};

Eigen::MatrixXd random_table(Index rows, Index columns) {
  std::mt19937 random(9);
  return random_like(Eigen::MatrixXd::Zero(rows, columns).eval(), random).array() + 2;
}

}  // namespace

TEMPLATE_TEST_CASE("Each vector form of a lambda agrees with the form that takes an index", "",
                   Grid2f, Grid3d, Mesh2d, Mesh3f) {
  constexpr int N = TestType::dimension;
  Evaluator evaluator(make_deformed<TestType>());
  const Eigen::VectorXd targets = random_table(evaluator.domain.simplices().rows(), 1);
  const auto of_jacobian = [](const auto& J, const auto& target) {
    auto changed = J;
    changed(0, 1) += 0.5;
    const auto volume = J.determinant();
    return square(log(volume / target)) + J.inverse().squaredNorm() + changed.determinant() +
           select(N == 2, volume, 0) +
           select(volume < 0.9 && target > 1.5, J(1, 0) * J.squaredNorm(), 0);
  };
  const auto jacobian = jacobian_energy(of_jacobian, targets);
  evaluator.check_same(jacobian, jacobian_energy([&](auto& J, auto& simplex) {
                         return of_jacobian(J, targets[simplex]);
                       }));
  evaluator.check_gradient(jacobian);

  const auto of_corners = [](const auto& x, const auto& length) {
    return square((x.col(N) - x.col(0)).norm() - length) + x(1, 1) * x(0, 2);
  };
  const auto element = element_energy(of_corners, targets);
  evaluator.check_same(element, element_energy([&](const auto& x, int simplex) {
                         return of_corners(x, targets[simplex]);
                       }));
  evaluator.check_gradient(element);

  const Eigen::MatrixXd points = random_table(evaluator.domain.vertex_count(), N);
  const std::vector<float> pixels(points.data(), points.data() + points.size());
  std::array<int, N> size{};
  size.fill(4);
  const Sampler<N> picture(pixels.data(), size);
  const auto of_point = [&](const auto& x, const auto& point) {
    return (x - point).squaredNorm() * point[0] + picture(x);
  };
  const auto vertex = vertex_energy(of_point, points);
  evaluator.check_same(vertex, vertex_energy([&](const auto& x, int v) {
                         return of_point(x, points.row(v).transpose());
                       }));
  evaluator.check_gradient(vertex);

  // An Optimizer arranges vertices and data in its own order.
  const auto all = jacobian + element + vertex;
  CHECK_NEAR(
      Optimizer(evaluator.domain).loss(all) / evaluator.at(evaluator.domain.positions(), all).first,
      1, evaluator.tolerance);
}

TEMPLATE_TEST_CASE("The ready energies are what their formulas say", "", Grid2f, Grid3d) {
  constexpr int N = TestType::dimension;
  Evaluator evaluator(make_deformed<TestType>());
  const Index cells = evaluator.domain.simplices().rows() / TestType::simplices_per_cell;
  const Eigen::VectorXd targets = random_table(cells, 1);
  const auto target = [&](int simplex) { return targets[simplex / TestType::simplices_per_cell]; };
  const auto sum = energies::symmetric_dirichlet() + 2 * energies::neo_hookean(2, 4) +
                   3 * energies::conformal() + energies::target_volume(targets) +
                   energies::target_volume(target) - energies::target_volume(2);
  evaluator.check_same(sum, jacobian_energy([&](const auto& J, int simplex) {
                         const auto volume = J.determinant();
                         const auto norm = J.squaredNorm();
                         return norm + J.inverse().squaredNorm() +
                                2 * (norm - N - 2 * log(volume) + 2 * square(log(volume))) +
                                3 * (norm / pow(volume, 2.0 / N) - N) +
                                2 * square(log(volume / target(simplex))) - square(log(volume / 2));
                       }));
  evaluator.check_gradient(sum);
  evaluator.check_gradient(energies::as_rigid_as_possible());
}

TEST_CASE("A lambda with an index may use Eigen's decompositions") {
  Evaluator evaluator(make_deformed<Grid2d>());
  evaluator.check_same(energies::as_rigid_as_possible(), jacobian_energy([](const auto& J, int) {
                         return J.squaredNorm() - 2 * J.jacobiSvd().singularValues().sum() + 2;
                       }));
}

TEST_CASE("A large grid, which is summed in slabs, has the gradient of its energy") {
  Grid2d grid({301, 230});
  std::mt19937 random(2);
  Evaluator evaluator(grid);
  const Eigen::MatrixX2d x = grid.positions() + 1e-3 * random_like(grid.positions(), random);
  // This energy is quadratic, so x · gradient is twice its value.
  const auto [value, slopes] =
      evaluator.at(x, jacobian_energy([](const auto& J) { return J.squaredNorm(); }));
  CHECK_NEAR(slopes.cwiseProduct(x).sum(), 2 * value, 1e-10);
  CHECK(slopes.colwise().sum().norm() < 1e-10);
}

TEMPLATE_TEST_CASE(
    "Hessians in closed form and by differences are the absolute value of the true one", "", Mesh2d,
    Mesh3f) {
  constexpr int N = TestType::dimension;
  using Square = Eigen::Matrix<double, N * N, N * N>;
  for (const bool is_at_rest : {true, false}) {
    Evaluator evaluator(is_at_rest ? make_small<TestType>() : make_deformed<TestType>());
    auto& objective = evaluator.objective;
    objective.transfer(detail::rows_of(evaluator.domain.positions()), objective.start);
    const auto check = [&](const auto& energy) {
      using Geometry = typename decltype(evaluator)::Geometry;
      std::vector<detail::Hessian<N>> found(objective.context.cells.slot_count);
      objective.energy = detail::reference_to<Geometry, Cpu>(energy);
      objective.add_hessians(objective.start, found.data(), 1);
      for (Index s = 0; s < evaluator.geometry.cell_count(); s += 7) {
        const auto J = detail::converted<double>(
            evaluator.geometry.shapes[s].jacobian(positions_of<typename TestType::Scalar, N>(
                objective.start, evaluator.geometry.simplices[s])));
        Square hessian;
        for (int k = 0; k < N * N; ++k) {
          auto perturbed = J;
          perturbed[k / N][k % N] += 1e-7;
          const auto change =
              energy.density(perturbed, 0).derivatives - energy.density(J, 0).derivatives;
          for (int i = 0; i < N * N; ++i) hessian(i, k) = change[i] / 1e-7;
        }
        // The absolute value is the positive semi-definite root of the square.
        const Square absolute = Square::Map(found[s][0].items);
        CHECK((absolute * absolute - hessian * hessian).norm() < 0.04 * (hessian * hessian).norm());
        CHECK(Eigen::LLT<Square>(absolute + 1e-4 * absolute.norm() * Square::Identity()).info() ==
              Eigen::Success);
      }
    };
    check(energies::symmetric_dirichlet() + energies::neo_hookean(1, 30));
    check(energies::as_rigid_as_possible() + jacobian_energy([](const auto& J) {
            return exp(J(0, 1) * J(1, 1)) * J.col(0).squaredNorm();
          }));
  }
}

TEMPLATE_TEST_CASE("Functions of dual numbers are the same on batches as one by one", "", float,
                   double) {
  using L = detail::CpuLanes<TestType>;
  const auto all_of = [](const auto& a, const auto& b) {
    return std::array{log(a),
                      log1p(a),
                      exp(a),
                      sqrt(a),
                      cbrt(a),
                      pow(a, 1.7),
                      pow(a, 3),
                      pow(a, -2),
                      sin(a),
                      cos(a),
                      tan(a),
                      tanh(a),
                      atan(a),
                      atan2(a, b),
                      atan2(b, a),
                      abs(a),
                      floor(a),
                      ceil(a),
                      round(a),
                      a / b,
                      min(a, b),
                      max(a, 0.5),
                      select(a != b || false, a * b, 1)};
  };
  for (const double x : {0.0, 1e-30, 1e-6, 0.3, 0.72, 1.0, 1.41, 2.5, 60.0, 500.0, 1e12})
    for (const double sign : {1, -1})
      for (const double y : {-3.0, 0.4}) {
        const auto a = static_cast<TestType>(x == 0 ? x : sign * x);
        const auto b = static_cast<TestType>(y);
        const auto plain = all_of(Dual<TestType, 1>::variable(a, 0), Dual<TestType, 1>(b));
        const auto batched = all_of(Dual<L, 1>::variable(L(a), 0), Dual<L, 1>(b));
        for (std::size_t k = 0; k < plain.size(); ++k) {
          INFO("function " << k << " of " << a << " and " << b);
          const auto check = [](L lanes, double expected) {
            const double value = detail::unpacked(lanes)[0];
            CHECK((value == expected || (std::isnan(value) && std::isnan(expected)) ||
                   std::abs(value / expected - 1) < 100 * detail::epsilon<TestType>));
          };
          check(batched[k].value, plain[k].value);
          check(batched[k].derivatives[0], plain[k].derivatives[0]);
        }
      }
  CHECK(square(2.0) == 4);
}

TEST_CASE("Data of the wrong shape is refused by name") {
  auto grid = make_small<Grid2f>();
  const auto weighted = [](const auto& x, const auto& weight) { return x.squaredNorm() * weight; };
  CHECK_ERROR("each of the 224 simplices, or for each of the 56 cells, not 5",
              solve(grid, jacobian_energy(weighted, Eigen::VectorXd::Ones(5))));
  CHECK_ERROR("each of the 72 vertices, not 73",
              minimize(grid, vertex_energy(weighted, Eigen::VectorXi::Ones(73))));
  CHECK_ERROR("for one per cell, pass a vector",
              solve(grid, energies::target_volume(Eigen::VectorXd::Ones(56))));
  CHECK_ERROR("need 2 coordinates, not 3",
              solve(grid, energies::soft_targets(Eigen::MatrixXd::Zero(72, 3))));
  CHECK_ERROR(
      "reads column 2 of data that has 2",
      solve(grid, vertex_energy([](const auto& x, const auto& row) { return x[0] * row.coeff(2); },
                                Eigen::MatrixXd::Zero(72, 2))));
}

TEMPLATE_TEST_CASE("Stencils agree with elements, with an index and with finite differences", "",
                   Grid2f, Mesh2d, Mesh3f) {
  constexpr int N = TestType::dimension;
  Evaluator evaluator(make_deformed<TestType>());
  const Eigen::MatrixXi rows = evaluator.domain.simplices();
  const Eigen::VectorXd weights = random_table(rows.rows(), 1);
  const auto term = [](const auto& x, const auto& weight) {
    return weight * (x.col(0) - x.col(1)).norm() + square(x.col(N).dot(x.col(1)));
  };
  const auto energy = 2 * stencil_energy<N + 1>(rows, term, weights);
  const auto reference = 2 * element_energy(term, weights);
  evaluator.check_same(energy, reference);
  evaluator.check_same(energy, 2 * stencil_energy<N + 1>(rows, [&](const auto& x, int row) {
                                 return term(x, weights[row]);
                               }));

  // A ring of five, which a repeated centre fills up.
  const Eigen::MatrixXi rings{{9, 8, 10, 1, 17}, {10, 9, 11, 10, 10}};
  const auto laplacian = [](const auto& x) {
    return (x.rowwise().sum() - 5 * x.col(0)).squaredNorm();
  };
  evaluator.check_gradient(stencil_energy<5>(rings, laplacian));

  auto expected = evaluator.domain;
  auto found = evaluator.domain;
  const Options options{.steps = 9, .adam = {.epsilon = 1e-2}};
  CHECK_NEAR(minimize(found, energy, options).loss / minimize(expected, reference, options).loss, 1,
             1e-4);
  CHECK(largest_difference(found.positions(), expected.positions()) < 1e-4);

  CHECK_ERROR("needs 5 columns", stencil_energy<5>(rows, laplacian));
  CHECK_ERROR("does not exist: 1 in all, first 0",
              solve(found, stencil_energy<5>(Eigen::MatrixXi{{0, 1, 2, 3, 9999}}, laplacian)));
  CHECK_ERROR("stencils, not 3", solve(found, stencil_energy<N + 1>(rows, term, weights.head(3))));
}
