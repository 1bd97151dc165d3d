#include "helpers/catch.hpp"
#include "helpers/domains.hpp"
#include "recipes/bar.hpp"

using namespace diffgrid;

TEST_CASE("The sparse Cholesky solver inverts its matrix, on any number of threads") {
  const Mesh3f mesh = make_block(11);
  const auto vertices = static_cast<int>(mesh.vertex_count());
  const auto graph = detail::MeshColoring(mesh.simplices(), vertices).neighbors;
  std::mt19937 random(4);
  for (const int size : {1, 3}) {
    detail::BlockMatrix matrix(graph, size);
    std::vector<double> wanted(3 * vertices);
    std::vector<double> right(wanted.size());
    for (double& value : wanted) value = uniform(random);
    // A sum of squares, each of a random combination of one tetrahedron's unknowns.
    for (int term = 0; term < 3 * mesh.simplices().rows(); ++term) {
      std::array<double, 12> factors{};
      for (double& factor : factors) factor = uniform(random);
      for (int i = 0; i < 4 * size; ++i)
        for (int j = 0; j < 4 * size; ++j) {
          const int row = mesh.simplices()(term / 3, i / size);
          const int column = mesh.simplices()(term / 3, j / size);
          matrix.block(row, column)[i % size * size + j % size] += factors[i] * factors[j];
          for (int first = 0; first < 3; first += size)
            right[(first + i % size) * vertices + row] +=
                factors[i] * factors[j] * wanted[(first + j % size) * vertices + column];
        }
    }
    const auto solve = [&](int threads) {
      detail::Cholesky cholesky(graph, Cpu{threads});
      REQUIRE(cholesky.factorize(matrix, nullptr));
      std::vector<double> values = right;
      cholesky.solve(values.data(), 3, vertices);
      return values;
    };
    const std::vector<double> found = solve(1);
    CHECK(std::equal(found.begin(), found.end(), wanted.begin(),
                     [](double a, double b) { return std::abs(a - b) < 1e-8; }));
    CHECK(found == solve(3));
    *matrix.block(5, 5) *= -1;
    CHECK(!detail::Cholesky(graph, {}).factorize(matrix, nullptr));
  }
}

TEST_CASE("The absolute value of a symmetric matrix has its square, and no negative direction") {
  std::mt19937 random(1);
  std::vector<detail::Mat<double, 4>> matrices(11);
  for (auto& matrix : matrices)
    for (int i = 0; i < 16; ++i) matrix[i / 4][i % 4] = matrix[i % 4][i / 4] = uniform(random);
  auto absolute = matrices;
  for (auto& matrix : absolute) matrix = absolute_value(matrix, detail::identity<double, 4>());
  for (int k = 0; k < 11; ++k) {
    CHECK(squared_norm(transposed_times(absolute[k], absolute[k]) -
                       transposed_times(matrices[k], matrices[k])) < 1e-3);
    for (const auto& direction : matrices[k].items)
      CHECK(dot(direction, times(absolute[k], direction)) >= 0);
  }
}

TEST_CASE("The whole objective, barriers included, has the gradient of its value") {
  const Eigen::MatrixXd points{{0, 0}, {1, 0}, {0.5, 1}, {0.4, -0.05}, {0, -1}, {1, -1}};
  const Mesh2d mesh(points, Eigen::MatrixXi{{0, 1, 2}, {3, 4, 5}}, MeshBoundary::free);
  const auto geometry = detail::DomainAccess::geometry(mesh);
  auto energy = energies::symmetric_dirichlet();
  Eigen::MatrixX2d start = 1.3 * points;
  start(2, 0) += 0.4;
  using Geometry = detail::MeshGeometry<2, double>;
  detail::Objective objective(geometry, detail::reference_to<Geometry, Cpu>(energy), Cpu{});
  const auto constraints = detail::DomainAccess::constraints(mesh, true);
  objective.start_at(constraints, detail::rows_of(start), objective.new_vector());
  const detail::Spring<2, double> spring{4, {{1, 2}}};
  objective.springs = &spring;
  objective.spring_count = 1;
  objective.spring_strength = objective.barrier_weight = objective.contact_weight = 0.3;
  const auto gradient = objective.new_vector();
  const auto unused = objective.new_vector();
  const double value = objective.evaluate(objective.start, gradient).total;
  REQUIRE(objective.outline->contacts.size() == 1);
  for (int i = 0; i < 12; ++i) {
    const Index at = i / 6 * gradient.stride + i % 6;
    objective.start.data[at] += 1e-8;
    CHECK_NEAR(gradient.data[at],
               (objective.evaluate(objective.start, unused).total - value) / 1e-8, 1e-3);
    objective.start.data[at] -= 1e-8;
  }

  // The second triangle, made tiny, jumps into the first without crossing it.
  for (int vertex = 3; vertex < 6; ++vertex)
    objective.start.set(
        vertex, objective.start.get<double>(Index{vertex}) * 0.1 + detail::Point2{{0.6, 0.5}});
  CHECK(!objective.place_outline(objective.start));
}

TEST_CASE("A multigrid cycle is symmetric and positive on a lattice of any shape") {
  std::mt19937 random(8);
  for (const auto& size : {std::array{2, 2}, {17, 6}, {3, 40}}) {
    const Grid2f grid(size);
    const auto geometry = detail::DomainAccess::geometry(grid);
    const auto constraints = detail::DomainAccess::constraints(grid, false);
    detail::Objective<detail::LatticeGeometry<2, float>, Cpu> space(geometry, {}, {});
    space.set_freedom(constraints.freedom);
    const auto vectors = detail::make_vec<4>([&](int) { return space.new_vector(); });
    const Eigen::MatrixX2f values = (3 * random_like(grid.positions(), random)).array().exp();
    space.transfer(detail::rows_of(values), vectors[3]);
    detail::Multigrid multigrid(geometry, true, space.arena);
    multigrid.update({vectors[3].data, vectors[3]}, space.mobility().flags, 1, vectors[0],
                     vectors[1]);
    const Eigen::MatrixX2f a = random_like(grid.positions(), random);
    const Eigen::MatrixX2f b = random_like(grid.positions(), random);
    const auto product = [&](Eigen::MatrixX2f left, const Eigen::MatrixX2f& right) {
      space.transfer(detail::rows_of(left), vectors[2]);
      multigrid.apply(vectors[2], vectors[0], vectors[1]);
      space.transfer(vectors[0], detail::rows_of(left));
      return left.cwiseProduct(right).sum();
    };
    // All four vertices of the smallest grid are held.
    CHECK((size[0] == 2 ? product(a, a) == 0 : product(a, a) > 0));
    CHECK_NEAR(product(a, b), product(b, a), 1e-5 * product(a, a));
  }
}

TEST_CASE("Maps between lattices reproduce polynomials, and restriction is a transpose") {
  const detail::Lattice<3> fine{{20, 2, 11}};
  const detail::Lattice<3> coarse{{11, 2, 6}};
  detail::Arena arena(Cpu{});
  const detail::LatticeTransfer<3, double> transfer(fine, coarse, arena);
  const auto mapped = [&](auto along_axis, const Eigen::MatrixX3d& values, bool refines) {
    const auto& from = refines ? coarse : fine;
    const auto& to = refines ? fine : coarse;
    Eigen::MatrixX3d result(to.count(), 3);
    transfer.apply(arena.backend(), detail::make_vec<3>([&](int k) {
                     return along_axis(from.size[k], to.size[k], arena);
                   }),
                   detail::rows_of(values), detail::rows_of(result));
    return result;
  };
  using Map = detail::AxisMap<double>;
  const Eigen::MatrixX3d x = Grid3d(fine.size).positions();
  const Eigen::MatrixX3d y = Grid3d(coarse.size).positions();
  CHECK(largest_difference(mapped(Map::interpolation<Cpu>, y, true), x) < 1e-12);
  CHECK(largest_difference(mapped(Map::interpolation<Cpu>, x, false), y) < 1e-12);
  CHECK(largest_difference(mapped(Map::cubic_interpolation<Cpu>, y.array().cube(), true),
                           x.array().cube()) < 1e-12);
  std::mt19937 random(5);
  const Eigen::MatrixX3d a = random_like(x, random);
  const Eigen::MatrixX3d b = random_like(y, random);
  CHECK_NEAR(mapped(Map::restriction<Cpu>, a, false).cwiseProduct(b).sum(),
             mapped(Map::interpolation<Cpu>, b, true).cwiseProduct(a).sum(), 1e-10);
}

TEST_CASE("Coarsening a flat mesh loses nothing of an affine map") {
  Mesh2d mesh = make_bar<2>(8, MeshBoundary::free);
  const auto geometry = detail::DomainAccess::geometry(mesh);
  detail::CoarseMesh<double> coarse(geometry, detail::DomainAccess::constraints(mesh, false),
                                    detail::rows_of(mesh.positions()));
  CHECK(3 * coarse.geometry.simplices.size() < geometry.simplices.size());
  double total_weight = 0;
  for (std::size_t t = 0; t < coarse.geometry.simplices.size(); ++t) {
    const auto jacobian = coarse.geometry.shapes[t].jacobian(
        positions_of<double, 2>(coarse.positions(), coarse.geometry.simplices[t]));
    CHECK(squared_norm(jacobian - detail::Mat<double, 2>{{{{1, 0}}, {{0, 1}}}}) < 1e-12);
    total_weight += coarse.geometry.shapes[t].weight;
  }
  CHECK_NEAR(total_weight, 1, 1e-9);
  Eigen::MatrixX2d refined(mesh.vertex_count(), 2);
  coarse.refine(detail::rows_of(refined));
  CHECK(largest_difference(refined, mesh.positions()) < 1e-9);
}
