// Problems with known optima, solved with defaults. Prints a JSON object.
// Usage: bench-deform cartogram|cartogram-3d|minimize|bend|twist|lambda SIZE
//        bench-deform improve MESH | untangle MESH TANGLED | register PICTURE
// A mesh is text: the counts of vertices and tetrahedra, then their rows. A picture is its width,
// its height and its grey values.

#include <sys/resource.h>

#include <chrono>
#include <cstdio>
#include <fstream>
#include <numbers>
#include <string>

#include "recipes/bar.hpp"

namespace deform {

using namespace diffgrid;

struct Outcome {
  double value = 0;
  Index vertices = 0;
  Report report{};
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
  return jacobian_energy([&](const auto& J, int simplex) {
    const auto volume = J.determinant();
    const auto error = log(volume / targets[simplex / DifferentialGrid<N>::simplices_per_cell]);
    const auto area = N == 2 ? volume : square(cbrt(volume));
    return error * error + 0.05 * (J.squaredNorm() / area - N);
  });
}

template <int N>
Outcome cartogram(int side, bool by_steps = false) {
  std::array<int, N> size{};
  size.fill(side);
  DifferentialGrid<N, double> grid(size);
  const Eigen::ArrayXd targets = cell_targets<N>(side);
  Report report;
  if constexpr (N == 2)
    if (by_steps)
      report =
          minimize(grid, cartogram_energy<N>(targets), {.steps = 300, .reach = whole_domain(grid)});
  if (!by_steps) report = solve(grid, cartogram_energy<N>(targets));
  return {report.loss, grid.vertex_count(), report};
}

/// The 2D cartogram's gradient, derived by hand for the four corner triangles of each cell.
double cartogram_by_hand(const Eigen::MatrixX2d& x, Eigen::MatrixX2d& gradient, int side,
                         const Eigen::ArrayXd& targets) {
  const double density = (side - 1) / 2.0;
  const double share = 0.25 / static_cast<double>(targets.size());
  double sum = 0;
  for (int row = 0, cell = 0; row + 1 < side; ++row) {
    for (int low = row * side; low + 1 < (row + 1) * side; ++low, ++cell) {
      for (int corner = 0; corner < 4; ++corner) {
        const int left = low + corner / 2 * side;
        const int down = low + corner % 2;
        const Eigen::RowVector2d u = (x.row(left + 1) - x.row(left)) * density;
        const Eigen::RowVector2d v = (x.row(down + side) - x.row(down)) * density;
        const double inverse = 1 / (u[0] * v[1] - u[1] * v[0]);
        const double error = -std::log(inverse * targets[cell]);
        const double shape = 0.05 * (u.squaredNorm() + v.squaredNorm()) * inverse;
        sum += error * error + shape - 0.1;
        const double by_volume = (2 * error - shape) * inverse * share * density;
        const double by_length = 0.1 * inverse * share * density;
        const Eigen::RowVector2d by_u = by_length * u + by_volume * Eigen::RowVector2d(v[1], -v[0]);
        const Eigen::RowVector2d by_v = by_length * v + by_volume * Eigen::RowVector2d(-u[1], u[0]);
        gradient.row(left + 1) += by_u;
        gradient.row(left) -= by_u;
        gradient.row(down + side) += by_v;
        gradient.row(down) -= by_v;
      }
    }
  }
  return sum * share;
}

/// The time that a lambda adds to a step on one thread, over what the same energy by hand adds.
Outcome lambda_cost(int side) {
  DifferentialGrid<2, double> grid({side, side});
  const Eigen::ArrayXd targets = cell_targets<2>(side);
  Optimizer optimizer(grid, {.rate = 1e-5}, Cpu{1});
  const auto by_hand = [&](const auto& x, auto& gradient) {
    return cartogram_by_hand(x, gradient, side, targets);
  };
  const auto nothing = [](const auto&, auto&) { return 0.0; };
  Eigen::Array3d least = Eigen::Array3d::Constant(1e9);
  for (int round = 0; round < 20; ++round)
    least =
        least.min(Eigen::Array3d(seconds_of([&] { optimizer.step(cartogram_energy<2>(targets)); }),
                                 seconds_of([&] { optimizer.step(by_hand); }),
                                 seconds_of([&] { optimizer.step(nothing); })));
  std::fprintf(stderr, "ms a step: %.2f with the lambda, %.2f by hand, %.2f with no energy\n",
               1e3 * least[0], 1e3 * least[1], 1e3 * least[2]);
  return {(least[0] - least[2]) / (least[1] - least[2]), grid.vertex_count()};
}

/// end(rest position, share of the way) is where a vertex of the far end goes.
template <int N, class End>
Outcome move_end(int across, int stages, const End& end) {
  auto bar = make_bar<N>(across, MeshBoundary::free);
  Outcome outcome{0, bar.vertex_count()};
  for (int stage = 1; stage <= stages; ++stage) {
    for (Index vertex = 0; vertex < bar.vertex_count(); ++vertex) {
      const Eigen::Vector<double, N> rest = bar.rest_positions().row(vertex);
      if (rest[0] == 0) bar.pin(vertex);
      if (rest[0] == 4) bar.pin_at(vertex, end(rest, static_cast<double>(stage) / stages));
    }
    const Report report = solve(bar, energies::symmetric_dirichlet());
    outcome.value = report.loss;
    outcome.report.stop = report.stop;
    outcome.report.evaluations += report.evaluations;
  }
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

/// The mean error in pixels, against a smooth warp of up to 30 pixels.
Outcome register_picture(const char* path) {
  std::ifstream file(path);
  const auto size = read_rows<Eigen::MatrixXi>(file, 1, 2);
  const auto pixels = read_rows<Eigen::MatrixXf>(file, size.prod(), 1);
  const Eigen::Vector2d per_pixel(2.0 / size(0), 2.0 / size(1));
  const auto warp = [&](const Eigen::Vector2d& p) -> Eigen::Vector2d {
    const Eigen::Vector2d shift(std::sin(2 * p[1] + 1) * (1 - p[0] * p[0]),
                                std::cos(3 * p[0]) * (1 - p[1] * p[1]));
    return p + 21.2 * shift.cwiseProduct(per_pixel);
  };
  const Sampler<2> original(pixels.data(), {size(0), size(1)});
  Eigen::VectorXf copy(pixels.size());
  for (int i = 0; i < copy.size(); ++i)
    copy[i] = static_cast<float>(
        original(warp((Eigen::Array2d(i % size(0), i / size(0)) + 0.5) * per_pixel.array() - 1)));

  DifferentialGrid<2, double> grid({size(0) / 3, size(1) / 3});
  const Eigen::MatrixX2d rest = grid.rest_positions();
  Outcome outcome{0, grid.vertex_count()};
  for (const int shrink : {32, 16, 8, 4, 2, 1}) {
    const std::array<int, 2> small{std::max(size(0) / shrink, 1), std::max(size(1) / shrink, 1)};
    Eigen::MatrixX2f both = Eigen::MatrixX2f::Zero(small[0] * small[1], 2);
    for (int i = 0; i < copy.size(); ++i)
      both.row(i % size(0) * small[0] / size(0) + i / size(0) * small[1] / size(1) * small[0]) +=
          Eigen::RowVector2f(pixels(i), copy[i]) * static_cast<float>(both.rows()) / copy.size();
    const Sampler<2> from(both.col(0).data(), small);
    const Sampler<2> to(both.col(1).data(), small);
    const Eigen::VectorXd wanted =
        Eigen::VectorXd::NullaryExpr(rest.rows(), [&](Index v) { return to(rest.row(v)); });
    const auto match =
        vertex_energy([&](const auto& x, int vertex) { return square(from(x) - wanted[vertex]); });
    outcome.report.evaluations +=
        solve(grid, 1.0 / rest.rows() * match + 1e-3 * shrink * energies::symmetric_dirichlet(),
              {.tolerance = 2e-3})
            .evaluations;
  }
  for (Index v = 0; v < rest.rows(); ++v)
    outcome.value +=
        (grid.positions().row(v).transpose() - warp(rest.row(v))).cwiseQuotient(per_pixel).norm() /
        static_cast<double>(rest.rows());
  return outcome;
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
    if (problem == "lambda") outcome = lambda_cost(size);
    if (problem == "bend") outcome = move_end<2>(size, 4, bent);
    if (problem == "twist") outcome = move_end<3>(size, 8, twisted);
    if (problem == "improve") outcome = improve(rest.first, rest.second);
    if (problem == "register") outcome = register_picture(argv[2]);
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
      outcome.value, seconds, static_cast<long>(outcome.report.evaluations),
      static_cast<long>(outcome.vertices), usage.ru_maxrss, to_string(outcome.report.stop));
  return outcome.vertices > 0 ? 0 : 2;
}
