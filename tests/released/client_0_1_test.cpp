// A client of release 0.1.0. Later changes must keep it passing, and must not edit it.

#include <fstream>
#include <sstream>

#include "diffgrid/diffgrid.hpp"
#include "diffgrid/image/alpha.hpp"
#include "diffgrid/image/compact.hpp"
#include "diffgrid/image/decode.hpp"
#include "diffgrid/image/dgi.hpp"
#include "diffgrid/image/quality.hpp"
#include "diffgrid/isosurface/distance.hpp"
#include "diffgrid/isosurface/losses.hpp"
#include "diffgrid/isosurface/reconstruct.hpp"
#include "diffgrid/isosurface/scan.hpp"
#include "diffgrid/uv/parameterize.hpp"
#include "helpers/catch.hpp"

namespace client_0_1 {

namespace dg = diffgrid;

const Eigen::MatrixXd tent_vertices{{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0.4, 0.5, 0.2}};
const Eigen::MatrixXi tent_faces{{0, 1, 4}, {1, 2, 4}, {2, 3, 4}, {3, 0, 4}};

// Structs are filled by position here, so that no member can be moved or put in between.
inline dg::Options options(int steps) {
  return {steps,
          dg::Vertices::convex,
          dg::Guard::reset,
          dg::Method::adam,
          0.03,
          dg::Schedule{dg::Decay::cosine, 0, 0, 0.01},
          dg::AdamOptions{0.7, 0.99, 1e-8},
          dg::Barrier{0.1, 0.05, true},
          false,
          true,
          0,
          [](const dg::Progress& now) { return now.step <= now.steps; },
          1};
}

TEST_CASE("0.1: grids, energies and the optimiser") {
  using Grid = dg::DifferentialGrid<2, float>;
  Grid grid({8, 8}, Grid::Point(-1, -1), Grid::Point(1, 1), dg::GridBoundary::slide);
  grid.pin(grid.vertex({3, 3}));
  const auto pull = dg::vertex_energy(
      [](const Eigen::Matrix<dg::Dual<float, 2>, 2, 1>& x, int) { return x.squaredNorm(); });
  const auto springs = dg::element_energy([](const Eigen::Matrix<dg::Dual<float, 2>, 2, 3>& x,
                                             int) { return (x.col(1) - x.col(0)).squaredNorm(); });
  const auto own = dg::gradient_energy([](const Grid::Positions& x, Grid::Positions& gradient) {
    gradient = x;
    return x.squaredNorm() / 2.0;
  });
  const dg::Report report =
      dg::minimize(grid, pull + 0.1 * springs - own * 0.1, options(60), dg::Cpu{2});
  CHECK(report.loss < report.initial_loss);
  CHECK(std::string(to_string(report.stop)) == "finished");
  CHECK(report.steps + report.backtracks + report.ignored_gradients == 60);
  CHECK((report.smallest_volume > 0 && report.resets >= 0 && grid.inverted_simplices().empty()));
  CHECK(grid.inverse_map(grid.map({0.3F, 0.1F})).isApprox(Grid::Point(0.3F, 0.1F), 1e-3F));
  CHECK((grid.locate({0, 0}) && !grid.locate_rest({2, 0}) && grid.is_pinned(27)));
  CHECK(grid.simplices().rows() == 49 * Grid::simplices_per_cell);
  CHECK(grid.colors()[1] + grid.coordinates(9)[1] == grid.color_count());

  Grid::Weights weights = grid.weights();
  weights.coeffRef(9, 10) *= 2;
  grid.set_weights(weights);
  CHECK(grid.relax(3).steps == 6);
  grid.set_positions(grid.rest_positions());

  dg::Optimizer<Grid, dg::Cpu> optimizer(grid, options(10));
  optimizer.end_step(Grid::Positions(optimizer.begin_step()), 0.5);
  const double before = optimizer.step(pull);
  CHECK(optimizer.run(pull).loss < before);
  optimizer.sync();
  CHECK(optimizer.positions() == grid.positions());
  Eigen::VectorXf values = Eigen::VectorXf::Ones(3);
  dg::Adam<float>(3).step(values, Eigen::VectorXf(values), 0.5);
  CHECK_NEAR(values[0], 0.5, 1e-5);
}

TEST_CASE("0.1: meshes and UVs") {
  dg::ColoredMesh<2> flat(tent_vertices.leftCols(2), tent_faces, dg::MeshBoundary::circle);
  CHECK((flat.is_on_boundary(0) && flat.boundary() == dg::MeshBoundary::circle));
  CHECK_THROWS_AS(flat.set_positions(0 * flat.positions()), dg::ElementError);

  namespace uv = dg::uv;
  const uv::Mesh mesh{tent_vertices, tent_faces, Eigen::VectorXi::LinSpaced(4, 0, 3)};
  const uv::Settings settings{uv::Energy::symmetric_dirichlet,
                              uv::Boundary::free,
                              uv::Solver::newton,
                              200,
                              4e-4,
                              options(20),
                              {}};
  const uv::Result result = uv::parameterize(mesh, settings, dg::Cpu{});
  CHECK(result.atlas.uv.rows() == 5);
  CHECK((result.reversed_faces.empty() && result.cut_pieces == 0));
  CHECK(result.quality.charts + result.quality.flipped + result.quality.overlaps == 1);
  CHECK(uv::measure(mesh, result.atlas).energy == result.report.loss);
  const auto stretch = uv::face_energy([](const auto& jacobian, const uv::Face& face) {
    return pow(jacobian.col(0).norm() - 1, 2) * face.base;
  });
  CHECK(uv::improve(mesh, result.atlas, stretch, {.pinned = {0}}).quality.flipped == 0);
  CHECK(uv::parameterize(mesh, uv::settings(dg::Preset::paper)).quality.face_energies.size() == 4);
}

TEST_CASE("0.1: images, and a stored file of format version 1") {
  namespace image = dg::image;
  std::ostringstream bytes;
  bytes << std::ifstream(DIFFGRID_TEST_DIR "/released/version-1.dgi", std::ios::binary).rdbuf();
  const image::Stored stored = image::from_dgi(bytes.str());
  CHECK(stored.image.grid().resolution() == std::array{20, 15});
  image::Image picture = decode(stored.image);
  double weighted_sum = 0;
  for (dg::Index i = 0; i < picture.size(); ++i)
    weighted_sum += picture.data()[i] * static_cast<double>(1 + i % 7);
  CHECK_NEAR(weighted_sum, 5895.269, 0.01);
  CHECK(stored.image.sample(0, 0).size() == 3);

  const image::Settings settings{0.5,  {},  image::Loss::pixels,
                                 true, 0,   0.04,
                                 0,    2e9, image::settings(dg::Preset::fast).optimizer};
  const image::CompactImage fitted = image::compact(picture, settings).image;
  image::Precision precision = image::precision_for_quality(80);
  const image::CompactImage rounded(rounded_grid(fitted.grid(), precision), fitted.colors(), 40,
                                    30);
  const std::string file = to_dgi({refit_colors(rounded, picture), 8, false}, precision);
  CHECK(psnr(decode(image::from_dgi(file).image, 40, 30), picture) > 35);
  CHECK(ms_ssim(decode_by_sampling(fitted), picture) > 0.9);
  CHECK(blur(resize(picture, 9, 7, image::Filter::bilinear), 1).pixel_count() == 63);
  image::Image transparent(2, 2, 4);
  fill_hidden_colors(transparent);
  clear_hidden_colors(transparent);
}

TEST_CASE("0.1: isosurfaces") {
  namespace iso = dg::isosurface;
  iso::Mesh pyramid{tent_vertices, Eigen::MatrixXi(6, 3)};
  pyramid.vertices(4, 2) = 1;
  pyramid.faces << tent_faces, 0, 2, 1, 0, 3, 2;
  const std::vector<iso::View> views = iso::scan(pyramid, 12, 48);
  iso::Settings settings{16,
                         iso::Route::points,
                         0.02,
                         0,
                         iso::settings(dg::Preset::fast).optimizer,
                         iso::PaperStages{true, true, 0.35, 0.07, 256, 0.25, 1e-3, 48, 3}};
  settings.optimizer.steps = 30;
  const iso::Result result = iso::reconstruct(views, settings);
  CHECK(iso::distances(pyramid, result.mesh, 2000).chamfer < 0.02);
  CHECK(iso::topology(result.mesh).components == 1);
  CHECK(iso::marching_tetrahedra(result.grid, result.values).mesh.faces.rows() > 0);
  const iso::Rendering seen = iso::render_depth(pyramid, views[0].camera);
  CHECK(iso::masked_depth_loss(seen.depth, seen.depth, {0, 0, true}).value == 0);
}

}  // namespace client_0_1
