// Problems with known optima, solved with defaults. Prints a JSON object.
// Usage: bench-deform cartogram|cartogram-3d|minimize|bend|twist|turn|drag|step|loop SIZE
//        bench-deform improve MESH | untangle MESH TANGLED
// A mesh is text: the counts of vertices and tetrahedra, then their rows.
//
// This file also compiles against release 0.2.0, in the forms that it had, to be timed beside it.

#include <sys/resource.h>

#include <chrono>
#include <cstdio>
#include <fstream>
#include <numbers>
#include <string>

#include "recipes/bar.hpp"

#if __has_include(<diffgrid/incremental_solver.hpp>)
#define HAS_VECTOR_FORMS
#endif

namespace deform {

using namespace diffgrid;

struct Outcome {
  double value = 0;
  Index vertices = 0;
  Report report{};
  double seconds = 0;  ///< if set, of the part that counts
};

template <class Call>
double seconds_of(const Call& call) {
  const auto start = std::chrono::steady_clock::now();
  call();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// Per cell, a bump with a mean of 1.
template <int N>
Eigen::ArrayXd cell_targets(int side) {
  const int cells = side - 1;
  Eigen::ArrayXd targets(static_cast<Index>(std::pow(cells, N)));
  for (Index cell = 0; cell < targets.size(); ++cell) {
    double square = 0;
    for (Index axis = 0, rest = cell; axis < N; ++axis, rest /= cells)
      square += std::pow((2.0 * (rest % cells) + 1) / cells - 1 - (3 - axis) / 10.0, 2);
    targets[cell] = 1 + 19 * std::exp(-square / 0.08);
  }
  return targets / targets.mean();
}

template <int N>
auto cartogram_energy(const Eigen::ArrayXd& targets) {
  const auto density = [](const auto& J, const auto& target) {
    const auto volume = J.determinant();
    const auto area = N == 2 ? volume : square(cbrt(volume));
    return square(log(volume / target)) + 0.05 * (J.squaredNorm() / area - N);
  };
#if defined(HAS_VECTOR_FORMS)
  return jacobian_energy(density, targets);
#else
  return jacobian_energy([&targets, density](const auto& J, int simplex) {
    return density(J, targets[simplex / DifferentialGrid<N>::simplices_per_cell]);
  });
#endif
}

template <int N>
Outcome cartogram(int side, bool by_steps = false) {
  std::array<int, N> size{};
  size.fill(side);
  const Eigen::ArrayXd targets = cell_targets<N>(side);
  Outcome outcome;
  outcome.seconds = seconds_of([&] {
    DifferentialGrid<N> grid(size);
    const auto energy = cartogram_energy<N>(targets);
    if constexpr (N == 2)
      if (by_steps)
        outcome.report = minimize(grid, energy, {.steps = 300, .reach = whole_domain(grid)});
    if (!by_steps) outcome.report = solve(grid, energy);
    outcome.vertices = grid.vertex_count();
  });
  outcome.value = outcome.report.loss;
  return outcome;
}

/// One step of an Optimizer on the cartogram's energy.
Outcome optimizer_step(int side) {
  constexpr int steps = 40;
  DifferentialGrid<2> grid({side, side});
  const Eigen::ArrayXd targets = cell_targets<2>(side);
  const auto energy = cartogram_energy<2>(targets);
  Optimizer optimizer(grid, {.steps = steps, .rate = 1e-3});
  const double seconds = seconds_of([&] { optimizer.run(energy); });
  return {optimizer.report().loss, grid.vertex_count(), optimizer.report(), seconds / steps};
}

/// One step with a gradient from outside, on a grid of `side` × ⅔ `side`, as python_step.py takes
/// it.
Outcome given_gradient_step(int side) {
  constexpr int steps = 300;
  DifferentialGrid<2> grid({side, side * 2 / 3});
  Optimizer optimizer(grid, {.rate = 1e-3});
  const Eigen::MatrixX2f gradient = grid.positions();
  const double seconds = seconds_of([&] {
    for (int step = 0; step < steps; ++step) {
      optimizer.begin_step();
      optimizer.end_step(gradient);
    }
  });
  return {0, grid.vertex_count(), optimizer.report(), seconds / steps};
}

/// Pins the near end of a bar, and takes each vertex of the far end to end(its rest position).
template <int N, class End>
void pin_ends(ColoredMesh<N>& bar, const End& end) {
  for (Index vertex = 0; vertex < bar.vertex_count(); ++vertex) {
    const Eigen::Vector<double, N> rest = bar.rest_positions().row(vertex);
    if (rest[0] == 0) bar.pin(vertex);
    if (rest[0] == 4) bar.pin_at(vertex, end(rest));
  }
}

/// end(rest position, share of the way) is where a vertex of the far end goes.
template <int N, class End>
Outcome move_end(int across, int stages, const End& end) {
  auto bar = make_bar<N>(across, MeshBoundary::free);
  Outcome outcome{0, bar.vertex_count()};
  for (int stage = 1; stage <= stages; ++stage) {
    pin_ends(bar, [&](const auto& rest) { return end(rest, static_cast<double>(stage) / stages); });
    Report report;
    outcome.seconds += seconds_of([&] { report = solve(bar, energies::symmetric_dirichlet()); });
    outcome.value = report.loss;
    outcome.report.stop = report.stop;
    outcome.report.evaluations += report.evaluations;
  }
  return outcome;
}

/// The mean time of a frame, the first included, and the evaluations of one in which nothing moved.
Outcome drag(int across) {
  constexpr int frames = 40;
  auto bar = make_bar<2>(across, MeshBoundary::free);
#if defined(HAS_VECTOR_FORMS)
  IncrementalSolver solver(bar, energies::symmetric_dirichlet());
  const auto next_frame = [&] { return solver.solve(); };
#else
  const auto next_frame = [&] { return solve(bar, energies::symmetric_dirichlet()); };
#endif
  Outcome outcome{0, bar.vertex_count()};
  for (int frame = 1; frame <= frames; ++frame) {
    const Eigen::Vector2d shift = frame * Eigen::Vector2d(-0.01, 0.05);
    pin_ends(bar, [&](const auto& rest) -> Eigen::Vector2d { return rest + shift; });
    outcome.seconds += seconds_of([&] { outcome.value = next_frame().loss; }) / frames;
  }
  outcome.report = next_frame();
  return outcome;
}

Eigen::Vector2d bent(const Eigen::Vector2d& rest, double share) {
  const double angle = std::numbers::pi * share;
  const double radius = 4 / angle - (rest[1] - 0.5);
  return {radius * std::sin(angle), 0.5 + 4 / angle - radius * std::cos(angle)};
}

Eigen::Vector3d twisted(const Eigen::Vector3d& rest, double share) {
  const std::complex<double> arm =
      std::complex(rest[1] - 0.5, rest[2] - 0.5) * std::polar(1.0, 2 * std::numbers::pi * share);
  return {4, 0.5 + arm.real(), 0.5 + arm.imag()};
}

template <class Matrix>
Matrix read_rows(std::istream& file, Index rows, Index columns) {
  Matrix matrix(rows, columns);
  for (Index i = 0; i < matrix.size(); ++i) file >> matrix(i / columns, i % columns);
  return matrix;
}

std::pair<Eigen::MatrixXd, Eigen::MatrixXi> read_mesh(const char* path) {
  std::ifstream file(path);
  const auto counts = read_rows<Eigen::MatrixXi>(file, 1, 2);
  auto vertices = read_rows<Eigen::MatrixXd>(file, counts(0), 3);
  return {std::move(vertices), read_rows<Eigen::MatrixXi>(file, counts(1), 4)};
}

/// Each tetrahedron is drawn to a regular one of the mean volume, and all count alike.
Outcome improve(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& tetrahedra) {
  ColoredMesh<3> mesh(vertices, tetrahedra);
  double mean = 0;
  for (const auto corners : tetrahedra.rowwise()) {
    Eigen::Matrix3d edges;
    for (int k = 0; k < 3; ++k)
      edges.row(k) = vertices.row(corners[k + 1]) - vertices.row(corners[0]);
    mean += edges.determinant() / static_cast<double>(tetrahedra.rows());
  }
  const Eigen::Matrix3d regular =
      Eigen::Matrix3d{{0, 1, 1}, {1, 0, 1}, {1, 1, 0}} * std::cbrt(mean / 2);
  mesh.set_rest_shapes([&](int) { return regular; });
  const Report report = solve(mesh, energies::symmetric_dirichlet());
  return {report.loss, mesh.vertex_count(), report};
}

}  // namespace deform

int main(int argc, char** argv) {
  using namespace deform;
  if (argc < 3) return 2;
  const std::string problem = argv[1];
  const int size = std::atoi(argv[2]);
  const auto rest = problem == "improve" || problem == "untangle" ? read_mesh(argv[2])
                                                                  : decltype(read_mesh("")){};
  const auto tangled = argc > 3 ? read_mesh(argv[3]).first : Eigen::MatrixXd();
  Outcome outcome;
  const double seconds = seconds_of([&] {
    if (problem == "cartogram" || problem == "minimize")
      outcome = cartogram<2>(size, problem == "minimize");
    if (problem == "cartogram-3d") outcome = cartogram<3>(size);
    if (problem == "step") outcome = optimizer_step(size);
    if (problem == "loop") outcome = given_gradient_step(size);
    if (problem == "turn")
      outcome = move_end<3>(size, 1, [](const auto& rest, double) { return twisted(rest, 0.25); });
    if (problem == "drag") outcome = drag(size);
    if (problem == "bend") outcome = move_end<2>(size, 4, bent);
    if (problem == "twist") outcome = move_end<3>(size, 8, twisted);
    if (problem == "improve") outcome = improve(rest.first, rest.second);
    if (problem == "untangle") {
      ColoredMesh<3> mesh(rest.first, rest.second);
      outcome.report = untangle(mesh, tangled);
      outcome = {static_cast<double>(mesh.inverted_simplices().size()), mesh.vertex_count(),
                 outcome.report};
    }
  });
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  std::printf(
      "{\"value\": %.8g, \"seconds\": %.4g, \"evaluations\": %ld, \"vertices\": %ld, "
      "\"kilobytes\": %ld, \"stop\": \"%s\"}\n",
      outcome.value, outcome.seconds > 0 ? outcome.seconds : seconds,
      static_cast<long>(outcome.report.evaluations), static_cast<long>(outcome.vertices),
      usage.ru_maxrss, to_string(outcome.report.stop));
  return outcome.vertices > 0 ? 0 : 2;
}
