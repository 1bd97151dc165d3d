#include <random>

#include "diffgrid/detail/linear/laplacian.hpp"
#include "diffgrid/detail/linear/stencil.hpp"
#include "helpers/catch.hpp"
#include "helpers/domains.hpp"

using namespace diffgrid;

TEST_CASE("The cotangent Laplacian solves a Poisson equation, and unrolls a flat mesh") {
  const Mesh2d mesh = make_square(17);
  const auto rest = [&](Index vertex) { return detail::point_in<2>(mesh.positions(), vertex); };
  std::vector<detail::Triangle> triangles;
  for (const auto row : mesh.simplices().rowwise()) triangles.push_back({{row[0], row[1], row[2]}});
  const auto edges = [&](Index t) {
    return edges_of(detail::corners_of<2>(mesh.positions(), triangles[t]));
  };
  const Index count = mesh.vertex_count();

  // With u = 0 on two opposite sides, -u″ = 2 has the solution x (1 - x).
  std::vector<char> is_fixed(count);
  std::vector<double> sources(count);
  for (Index vertex = 0; vertex < count; ++vertex) {
    is_fixed[vertex] = rest(vertex)[0] == 0 || rest(vertex)[0] == 1;
    sources[vertex] = (mesh.is_on_boundary(vertex) ? 1 : 2) / 256.0;
  }
  detail::TriangleLaplacian laplacian(triangles, count, edges, false, {});
  REQUIRE(laplacian.factorize(is_fixed));
  const std::vector<double> u = laplacian.solve_poisson(sources);
  for (Index vertex = 0; vertex < count; ++vertex)
    CHECK_NEAR(u[vertex], rest(vertex)[0] * (1 - rest(vertex)[0]), 1e-8);

  detail::TriangleLaplacian conformal(triangles, count, edges, true, {});
  std::vector<detail::Point2> points(count);
  is_fixed.assign(count, 0);
  for (const Index vertex : {Index{0}, count - 1}) {
    is_fixed[vertex] = 1;
    points[vertex] = perpendicular(rest(vertex));
  }
  REQUIRE(conformal.factorize(is_fixed));
  conformal.minimize(points);
  for (Index vertex = 0; vertex < count; ++vertex)
    CHECK(norm(points[vertex] - perpendicular(rest(vertex))) < 1e-10);
}

TEST_CASE("A nested dissection separates any graph, and keeps a mesh's factor sparse") {
  constexpr int side = 70;
  constexpr int count = side * side;
  const auto of_pairs = [](const auto& other) {
    return detail::Adjacency::of_edges(count, [&](auto add) {
      for (int vertex = 0; vertex < count; ++vertex) add(vertex, other(vertex));
    });
  };
  const auto mesh = detail::MeshColoring(make_square(side).simplices(), count).neighbors;
  const auto star = of_pairs([](int) { return 0; });
  const auto short_paths = of_pairs([](int v) { return v % 100 == 0 ? v : v - 1; });
  const auto tree = of_pairs([](int v) { return v / 3; });
  for (const detail::Adjacency& graph : {mesh, star, short_paths, tree}) {
    const detail::Dissection dissection(graph, Cpu{3});
    CHECK(dissection.order == detail::Dissection(graph, Cpu{1}).order);
    std::vector<int> place(count, -1);
    for (int at = 0; at < count; ++at) place[dissection.order[at]] = at;
    CHECK(std::count(place.begin(), place.end(), -1) == 0);
    int crossing = 0;
    for (const detail::Separator& node : dissection.nodes) {
      if (node.children[0] < 0) continue;
      const int middle = dissection.nodes[node.children[0]].end;
      for (int at = node.first; at < middle; ++at)
        for (const int other : graph[dissection.order[at]])
          crossing += place[other] >= middle && place[other] < node.own ? 1 : 0;
    }
    CHECK(crossing == 0);
  }
  // A banded factor has `side` entries for each vertex.
  CHECK(detail::Cholesky(mesh, Cpu{1}).cost().entries < side / 2.0 * count);
}

TEST_CASE("A stencil matrix acts as the dense one does, on any number of threads") {
  constexpr int columns = 4;
  constexpr int count = columns * 70;
  std::mt19937 random(1);
  detail::StencilMatrix stencil(columns, count / columns);
  Eigen::MatrixXf dense = Eigen::MatrixXf::Zero(count, count);
  for (int i = 0; i < count; ++i)
    for (int j = i; j < count; ++j)
      if (std::abs(i % columns - j % columns) <= 1 && j / columns - i / columns <= 1)
        dense(i, j) = dense(j, i) = stencil(i, j) =
            i == j ? 9 : static_cast<float>(uniform(random));
  const Eigen::VectorXf solution = random_like(Eigen::VectorXf(count), random);
  Eigen::VectorXf right = Eigen::VectorXf::Zero(count);
  for (int i = 0; i < count; ++i) stencil.add_column(i, solution[i], right.data());
  CHECK((right - dense.lazyProduct(solution)).norm() < 1e-4);
  const auto solved = [&](int threads) {
    Eigen::VectorXf x = Eigen::VectorXf::Zero(count);
    for (int sweep = 0; sweep < 20; ++sweep)
      stencil.sweep(
          x.data(), right.data(), [](Index, float value) { return value; }, Cpu{threads});
    return x;
  };
  CHECK((solved(1) - solution).norm() < 1e-4);
  CHECK(solved(1) == solved(3));
}
