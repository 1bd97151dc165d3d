// A client of release 0.2.0. Later changes must keep it passing, and must not edit it.

#include <fstream>
#include <sstream>

#include "diffgrid/diffgrid.hpp"
#include "diffgrid/image/decode.hpp"
#include "diffgrid/image/encode.hpp"
#include "diffgrid/image/quality.hpp"
#include "diffgrid/isosurface/convention.hpp"
#include "diffgrid/isosurface/reconstruct.hpp"
#include "diffgrid/isosurface/scan.hpp"
#include "diffgrid/uv/bake.hpp"
#include "diffgrid/uv/parameterize.hpp"
#include "diffgrid/uv/rounding.hpp"
#include "diffgrid/uv/tangents.hpp"
#include "helpers/catch.hpp"

namespace client_0_2 {

namespace dg = diffgrid;

const Eigen::MatrixXd tent_vertices{{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0.4, 0.5, 0.2}};
const Eigen::MatrixXi tent_faces{{0, 1, 4}, {1, 2, 4}, {2, 3, 4}, {3, 0, 4}};

// Structs are filled by position here, so that no member can be moved or put in between.
inline dg::SolveOptions solve_options() {
  return {2e-4, 0, 500, false, [](const dg::Progress& now) { return now.step <= now.steps; }};
}

TEST_CASE("0.2: solve() with lambdas that take an index") {
  using Number = dg::Dual<float, 4>;
  dg::DifferentialGrid<2> grid({9, 9}, dg::GridBoundary::free);
  grid.pin(0);
  grid.pin_at(80, {2, 2});
  // Such a lambda may name its argument's type, branch, and read plain values.
  const auto branching = dg::jacobian_energy([](const Eigen::Matrix<Number, 2, 2>& J, int simplex) {
    const Number area = J.determinant();
    const Number shrinkage = area < 1 ? 1 - area : 0.0;
    if (simplex < 0 || area.value > 100) return Number(dg::value_of(area));
    return square(shrinkage) + std::max(area, Number(0)) * 0;
  });
  const dg::Report report =
      dg::solve(grid, dg::energies::conformal() + branching, solve_options(), dg::Cpu{2});
  CHECK((report.loss < 1e-5 && report.evaluations > 0 && report.stop != dg::StopReason::cancelled));
  CHECK(grid.map({0, 0}).isApprox(Eigen::Vector2f(0.5, 0.5), 1e-2F));

  const std::vector<float> pixels{0, 1, 0, 1};
  const dg::Sampler<2> picture(pixels.data(), {2, 2}, 1, {-1, -1}, {2, 2});
  const auto match = dg::vertex_energy([&](const auto& x, int) { return square(picture(x) - 1); });
  const Eigen::VectorXd targets = Eigen::VectorXd::Constant(grid.simplices().rows(), 2.25);
  const auto all = dg::energies::symmetric_dirichlet() + dg::energies::as_rigid_as_possible() +
                   dg::energies::neo_hookean(1, 2) + dg::energies::target_volume(2.25) +
                   dg::energies::target_volume(targets) +
                   dg::energies::target_volume([&](int simplex) { return targets[simplex]; }) +
                   dg::energies::soft_targets(grid.positions()) +
                   dg::energies::soft_targets(grid.positions(), Eigen::VectorXd::Ones(81)) + match;
  const dg::Report mixed = dg::solve(grid, all);
  CHECK(mixed.loss < mixed.initial_loss);
  CHECK(dg::minimize(grid, all, {.steps = 2, .reach = dg::whole_domain(grid)}).loss <=
        mixed.loss * 1.001);

  Eigen::MatrixX2f tangled = grid.positions();
  tangled(40, 0) += 1;
  CHECK(dg::untangle(grid, tangled, solve_options(), dg::Cpu{}).smallest_volume > 0);
  const Number x = Number::variable(4, 1);
  CHECK(x.chain(2, 0.25).derivatives[1] == sqrt(x).derivatives[1]);
}

TEST_CASE("0.2: rest shapes, UVs and textures") {
  dg::ColoredMesh<2> flat(tent_vertices.leftCols(2), tent_faces, dg::MeshBoundary::free);
  flat.set_rest_shapes(
      [](int) {
        return dg::ColoredMesh<2>::Edges{{1, 0.5}, {0, 0.5}};
      },
      [](int) { return 1.0; });
  CHECK_NEAR(dg::solve(flat, dg::energies::symmetric_dirichlet(), {.prevent_overlap = true}).loss,
             4, 1e-3);

  namespace uv = dg::uv;
  uv::Mesh mesh{tent_vertices, tent_faces};
  const uv::Result result = uv::parameterize(
      mesh, {.seams = uv::Seams::automatic, .max_distortion = 4.1, .texture_size = 64});
  const uv::Atlas atlas = uv::rounded_to_floats(result.atlas);
  CHECK((uv::is_in_unit_square(atlas) && result.padding > 0));
  CHECK(uv::tangents(mesh, atlas).rows() == 12);
  const uv::Paint paint{{}, {}, {}, tent_vertices};
  const uv::Texture baked{std::make_shared<dg::image::Image>(uv::bake(mesh, paint, atlas, 32)),
                          {uv::Wrap::clamp, uv::Wrap::clamp}};
  CHECK(uv::baked_psnr(mesh, paint, atlas, baked) > 30);
  CHECK(uv::matching_texture_size(mesh, paint) > 0);
  mesh.structure_tensors = uv::structure_tensors(mesh, paint);
  CHECK(uv::parameterize(mesh, {uv::Energy::texture}).quality.flipped == 0);
}

TEST_CASE("0.2: encoding, and a stored file of format version 2") {
  namespace image = dg::image;
  std::ostringstream bytes;
  bytes << std::ifstream(DIFFGRID_TEST_DIR "/released/version-2.dgi", std::ios::binary).rdbuf();
  const image::Stored stored = image::from_dgi(bytes.str());
  CHECK(stored.image.grid().resolution() == std::array{24, 18});
  CHECK((stored.has_alpha && stored.bits == 8 && stored.image.fit() == image::Fit::continuous));
  const image::Image picture = decode(stored.image);
  double weighted_sum = 0;
  for (dg::Index i = 0; i < picture.size(); ++i)
    weighted_sum += picture.data()[i] * static_cast<double>(1 + i % 7);
  CHECK_NEAR(weighted_sum, 11314.85, 0.02);

  const image::Encoding encoding{image::settings(dg::Preset::fast), 70, {}, {}, false, 8, true, {}};
  for (const image::Encoded& encoded :
       {image::encode(picture, encoding), image::encode_on(stored.image.grid(), picture, encoding)})
    CHECK(visible_psnr(picture, decode(image::from_dgi(encoded.bytes).image)) > 28);
  CHECK(image::compact_on(stored.image.grid(), picture, image::Fit::labels).channels() == 4);
}

TEST_CASE("0.2: point clouds and conventions") {
  namespace iso = dg::isosurface;
  iso::PointCloud ball{Eigen::MatrixXd(1500, 3)};
  for (int i = 0; i < 1500; ++i) {
    const double z = (i + 0.5) / 750 - 1;
    const double radius = std::sqrt(1 - z * z);
    ball.points.row(i) << radius * std::cos(2.39996 * i), radius * std::sin(2.39996 * i), z;
  }
  ball.normals = ball.points;
  const iso::Result result =
      iso::reconstruct_points(ball, {.resolution = 12, .surface = iso::Surface::closed});
  CHECK((result.depth_residual < 0.05 && result.left_out_views.empty()));
  const iso::View view = iso::downsampled(iso::scan(result.mesh, 1, 16)[0], 2);
  CHECK(iso::converted(view, iso::Convention{false, false, false, 2, 1}).depth_scale ==
        2 * view.depth_scale);
}

}  // namespace client_0_2
