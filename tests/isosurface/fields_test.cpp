#include "diffgrid/isosurface/field.hpp"
#include "isosurface/checks.hpp"

namespace fields_test {

using namespace diffgrid;

const Eigen::Matrix3d turn = Eigen::AngleAxisd(0.6, Eigen::Vector3d(1, 2, 3).normalized()).matrix();

double cube_distance(const Eigen::Vector3d& point) {
  const Eigen::Array3d beyond = (turn * point).array().abs() - 0.5;
  return beyond.max(0.0).matrix().norm() + std::min(beyond.maxCoeff(), 0.0);
}

template <class Function>
std::vector<float> sampled(const std::array<int, 3>& size, const Function& function) {
  const detail::Lattice<3> lattice{size};
  std::vector<float> values(lattice.count());
  for (Index i = 0; i < lattice.count(); ++i)
    values[i] = static_cast<float>(
        function(((2 * Eigen::Array3i(lattice.coordinates(i).data()) + 1).cast<double>() /
                      Eigen::Array3i(size.data()).cast<double>() -
                  1)
                     .matrix()));
  return values;
}

TEST_CASE("A cube keeps its edges and corners, from a function and from samples") {
  iso::Mesh cube = iso_mesh(make_cube());
  cube.vertices = 0.5 * cube.vertices * turn;
  const std::vector<float> values = sampled({20, 20, 20}, cube_distance);
  for (const iso::Result& result :
       {iso::mesh_field(cube_distance, {{-1, -1, -1}, {1, 1, 1}}, {.resolution = 16}),
        iso::mesh_field(Sampler<3>(values.data(), {20, 20, 20}))}) {
    check_closed_and_outward(result.mesh);
    CHECK(exact_piercings(result.mesh) == 0);
    CHECK(result.grid.positions() != result.grid.rest_positions());
    const iso::Distances distances = iso::distances(cube, result.mesh, 3000);
    CHECK(distances.chamfer < 3e-4);
    CHECK(distances.hausdorff < 1.5e-2);
  }
}

TEST_CASE("A density has its inside above the level, and is open or capped at its box") {
  const std::array<int, 3> size{18, 16, 6};
  const auto values = sampled(size, [](const Eigen::Vector3d& at) {
    return 500 - 500 * std::tanh(4 * (at.head<2>().norm() - 0.6));
  });
  const Sampler<3> rod(values.data(), size);
  iso::FieldOptions options{.level = 500, .inside = iso::Inside::above};
  const iso::Result open = iso::mesh_field(rod, options);
  CHECK(open.surface == iso::Surface::seen);
  CHECK((open.mesh.vertices.leftCols<2>().rowwise().norm().array() - 0.6).abs().maxCoeff() < 0.015);
  options.surface = iso::Surface::closed;
  check_closed_and_outward(iso::mesh_field(rod, options).mesh);

  CHECK_ERROR("does not cross the level -1", iso::mesh_field(rod, {.level = -1}));
  CHECK_ERROR("2 samples", iso::mesh_field(Sampler<3>(values.data(), {9, 9, 1})));
  CHECK_ERROR("not finite",
              iso::mesh_field([](const Eigen::Vector3d& at) { return std::sqrt(at.x()); },
                              {{-1, -1, -1}, {1, 1, 1}}));
}

}  // namespace fields_test
