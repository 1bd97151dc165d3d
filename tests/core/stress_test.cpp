// The guarantee over many random runs. DIFFGRID_STRESS_MOVES raises their number; see stress.sh.
// A move that the guard has put back counts too.

#include <cstdio>
#include <cstdlib>

#include "helpers/boxes.hpp"
#include "helpers/guarantee.hpp"

using namespace diffgrid;

namespace {

/// Counts the vertices that have moved since it last looked, and checks every simplex exactly.
template <class Domain>
struct Witness {
  typename Domain::Positions last;
  Eigen::MatrixXi simplices;
  double& moves;

  Witness(const Domain& domain, double& count)
      : last(domain.positions()), simplices(domain.simplices()), moves(count) {}

  void look(const typename Domain::Positions& positions) {
    const Index moved = (positions.array() != last.array()).rowwise().any().count();
    if (moved == 0) return;
    moves += static_cast<double>(moved);
    last = positions;
    REQUIRE(count_not_positive(positions.template cast<double>(), simplices) == 0);
  }
};

/// Quads or hexahedra, with a curved boundary that is fixed, slides or is free.
template <class Mesh>
Mesh make_bent_boxes(unsigned seed) {
  const auto [positions, cells] = make_boxes<Mesh>(Mesh::dimension == 2 ? 8 : 4);
  return {bent(positions), cells,
          std::array{MeshBoundary::fixed, MeshBoundary::slide, MeshBoundary::free}[seed / 2 % 3]};
}

/// Calls run(domain, random, moves) on seeded domains until it has made its share of the moves.
template <class Domain, class Run>
void stress(const char* name, double fraction, const Run& run) {
  const char* asked = std::getenv("DIFFGRID_STRESS_MOVES");
  double moves = 0;
  for (unsigned seed = 0; moves < fraction * (asked != nullptr ? std::atof(asked) : 5e4); ++seed) {
    INFO(name << ", seed " << seed);
    std::mt19937 random(seed);
    auto domain = make_small<Domain>();
    const bool is_nearly_flat = seed % 8 == 1;
    if (is_nearly_flat) make_nearly_flat(domain, random);
    if constexpr (requires { domain.cell_of(0); })
      if (seed % 2 == 0) domain = make_bent_boxes<Domain>(seed);
    if constexpr (std::is_same_v<Domain, Grid2f>) {
      const float low = std::array{0.0F, -1.0F, 1000.0F}[seed % 3];
      if (asked != nullptr && !is_nearly_flat)
        domain = Grid2f({20 + static_cast<int>(random() % 60), 40}, {low, low}, {low + 1, low + 2});
    }
    run(domain, random, moves);
  }
  if (asked != nullptr) std::printf("%s: %.3g moves\n", name, moves);
}

template <class Domain>
void stress_optimizer(double fraction) {
  stress<Domain>("Optimizer", fraction, [](Domain& domain, std::mt19937& random, double& moves) {
    Optimizer optimizer(domain,
                        {.vertices = moving_vertices[random() % moving_vertices.size()],
                         .method = static_cast<Method>(random() % 3),
                         .rate = std::pow(10, uniform(random, -2, random() % 8 == 0 ? 8 : 0.3)),
                         .barrier = {.strength = random() % 2 == 0 ? 0.1 : 0},
                         .place_twice = random() % 2 == 0,
                         .refit_on_reset = random() % 4 == 0});
    Witness witness(domain, moves);
    // A gradient that lasts crushes cells to the limit of their precision.
    auto gradient = domain.positions();
    for (int step = 0; step < 60; ++step) {
      if (step % 12 == 0) gradient = hostile_gradient(gradient, random);
      if (detail::uses_weights(optimizer.options().vertices)) witness.look(optimizer.begin_step());
      optimizer.begin_step();
      optimizer.end_step(gradient);
      witness.look(domain.positions());
    }
    moves += static_cast<double>(optimizer.report().resets);
  });
}

template <class Domain>
void stress_solve(double fraction) {
  stress<Domain>("solve", fraction, [](Domain& domain, std::mt19937& random, double& moves) {
    Witness witness(domain, moves);
    const auto targets = random_like(domain.positions(), random);
    const bool lies = random() % 2 == 0;
    double claimed = 1e4;
    const auto energy = [&](const auto& x, auto& gradient) {
      witness.look(x);
      gradient = x - targets;
      if (!lies) return gradient.template cast<double>().squaredNorm() / 2;
      if (claimed < 9000 && random() % 4 == 0) gradient = hostile_gradient(gradient, random);
      return claimed -= 100;
    };
    Report report;
    const std::string error = error_of([&] { report = solve(domain, energy, {.max_steps = 25}); });
    INFO(error);
    // Only a loss that falls without end, or floats far from the origin, may be refused.
    if (error == "nothing was thrown") {
      CHECK(report.loss <= report.initial_loss);
    } else {
      CHECK(error.starts_with(lies && error.starts_with("the energy")
                                  ? "the energy has no lower bound"
                                  : "coordinates near"));
    }
    witness.look(domain.positions());
  });
}

/// An energy in vector registers, which asks each simplex for a volume from 1e-6 to 1e6 times its
/// own.
template <class Domain>
void stress_vector_energy(double fraction) {
  stress<Domain>(
      "a vector energy", fraction, [](Domain& domain, std::mt19937& random, double& moves) {
        Witness witness(domain, moves);
        const double decades = uniform(random, 0, 6);
        const Eigen::VectorXd targets = Eigen::VectorXd::NullaryExpr(witness.simplices.rows(), [&] {
          return std::pow(10, uniform(random, -decades, decades));
        });
        const auto energy =
            energies::target_volume(targets) + 1e-6 * energies::symmetric_dirichlet();
        IncrementalSolver solver(domain, energy, {.max_steps = 3});
        for (int call = 0; call < 8; ++call) {
          const std::string error = error_of([&] { solver.solve(); });
          INFO(error);
          // The energy may not be finite in a start that is flat to rounding.
          CHECK((error == "nothing was thrown" || error.starts_with("coordinates near") ||
                 (call == 0 && error.starts_with("the energy is"))));
          witness.look(domain.positions());
          if (error != "nothing was thrown") break;
        }
      });
}

template <class Domain>
void stress_untangle(double fraction) {
  stress<Domain>("untangle", fraction, [](Domain& domain, std::mt19937& random, double& moves) {
    Witness witness(domain, moves);
    bool has_flat_boundary = false;
    for (Index vertex = 0; vertex < domain.vertex_count(); ++vertex)
      if (domain.is_on_boundary(vertex) &&
          domain.positions().row(vertex) != domain.rest_positions().row(vertex))
        has_flat_boundary = true;
    const auto size = static_cast<typename Domain::Scalar>(std::pow(10, uniform(random, -2, 0)));
    typename Domain::Positions tangled =
        domain.positions() + size * random_like(domain.positions(), random);
    for (Index vertex = 0; vertex < domain.vertex_count(); ++vertex)
      if (domain.is_on_boundary(vertex)) tangled.row(vertex) = domain.positions().row(vertex);
    // Its steps pass through inverted states by design, so only the result can be checked.
    const auto count = [&](const Progress&) {
      return (moves += static_cast<double>(domain.vertex_count())) > 0;
    };
    try {
      untangle(domain, tangled, {.max_steps = 100, .progress = count});
    } catch (const ElementError& error) {
      // A valid state exists, but a nearly flat boundary may leave almost no room for it.
      INFO(error.what());
      CHECK(has_flat_boundary);
      CHECK(domain.positions() == witness.last);
    }
    witness.look(domain.positions());
  });
}

}  // namespace

TEST_CASE("Stress: Optimizer") {
  stress_optimizer<Grid2f>(0.8);
  stress_optimizer<Grid3d>(0.02);
  stress_optimizer<Mesh2d>(0.05);
  stress_optimizer<Mesh3f>(0.02);
}

TEST_CASE("Stress: solve and untangle") {
  stress_solve<Grid2f>(0.08);
  stress_solve<Mesh2d>(0.01);
  stress_solve<Mesh3f>(0.002);
  stress_vector_energy<Grid2f>(0.02);
  stress_vector_energy<Mesh2d>(0.002);
  stress_vector_energy<Mesh3f>(0.001);
  stress_untangle<Grid2f>(0.02);
  stress_untangle<Mesh3f>(0.001);
}
