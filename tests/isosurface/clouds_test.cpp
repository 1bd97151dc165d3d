#include <numbers>

#include "diffgrid/isosurface/reconstruct.hpp"
#include "helpers/domains.hpp"
#include "isosurface/checks.hpp"

namespace clouds_test {

using namespace diffgrid;

constexpr double tube = 0.4;

/// Random points of a torus with the radii 1 and `tube`, and their normals.
iso::PointCloud torus_cloud(int count) {
  std::mt19937 random(3);
  iso::PointCloud cloud{Eigen::MatrixXd(count, 3), Eigen::MatrixXd(count, 3)};
  for (int row = 0; row < count; ++row) {
    const double around = std::numbers::pi * uniform(random);
    const double across = std::numbers::pi * uniform(random);
    const Eigen::RowVector3d ring(std::cos(around), std::sin(around), 0);
    cloud.normals.row(row) =
        std::cos(across) * ring + std::sin(across) * Eigen::RowVector3d::UnitZ();
    cloud.points.row(row) = ring + tube * cloud.normals.row(row);
  }
  return cloud;
}

void check_is_torus(const iso::Result& result, double tolerance) {
  const Eigen::MatrixXd& vertices = result.mesh.vertices;
  const Eigen::ArrayXd radii = ((vertices.leftCols<2>().rowwise().norm().array() - 1).square() +
                                vertices.col(2).array().square())
                                   .sqrt();
  CHECK((radii - tube).abs().maxCoeff() < tolerance);
  CHECK_NEAR(radii.mean(), tube, tolerance / 6);
  CHECK(result.surface == iso::Surface::closed);
  CHECK(iso::topology(result.mesh).genus == 1);
  check_closed_and_outward(result.mesh);
}

TEST_CASE("A small cloud gives its torus whatever is wrong with its normals") {
  iso::PointCloud cloud = torus_cloud(1200);
  const iso::Result clean = iso::reconstruct_points(cloud);
  check_is_torus(clean, 0.04);
  CHECK_FALSE(clean.changed_normals);
  CHECK(clean.unexplained == 0);
  std::mt19937 random(1);
  const Eigen::MatrixXd normals = cloud.normals;
  const Eigen::VectorXd signs = random_like(Eigen::VectorXd(1200), random).cwiseSign();
  const Eigen::VectorXd halves = cloud.points.col(0).cwiseSign();
  for (const Eigen::MatrixXd& wrong :
       std::vector<Eigen::MatrixXd>{-normals, signs.asDiagonal() * normals,
                                    halves.asDiagonal() * normals, random_like(normals, random)}) {
    cloud.normals = wrong;
    const iso::Result result = iso::reconstruct_points(cloud);
    check_is_torus(result, 0.04);
    CHECK(result.changed_normals);
  }
}

TEST_CASE("Noise and strays do not show in a cloud's surface") {
  std::mt19937 random(2);
  iso::PointCloud cloud{torus_cloud(6000).points};
  cloud.points += 0.06 * random_like(cloud.points, random);
  check_is_torus(iso::reconstruct_points(cloud), 0.06);

  cloud = {torus_cloud(2000).points};
  cloud.points.topRows(60) = 1.6 * random_like(Eigen::MatrixXd(60, 3), random);
  const iso::Result result = iso::reconstruct_points(cloud);
  check_is_torus(result, 0.15);
  CHECK(result.stray_points > 35);
  CHECK_NEAR(result.unexplained, 0.028, 0.005);
}

TEST_CASE("A stray in the plane of its neighbours grows no patch") {
  std::mt19937 random(5);
  iso::PointCloud cloud{random_like(Eigen::MatrixXd(3000, 3), random)};
  cloud.points.col(2).setZero();
  cloud.points.row(0) << 1.25, 0, 0;
  const iso::Result result = iso::reconstruct_points(cloud);
  CHECK(result.stray_points == 1);
  CHECK(result.mesh.vertices.cwiseAbs().maxCoeff() < 1.08);
}

TEST_CASE("A step in a cloud's density opens no hole") {
  const Eigen::MatrixXd all = torus_cloud(24000).points;
  std::vector<int> rows;
  for (int row = 0; row < all.rows(); ++row)
    if (std::abs(all(row, 0)) < 0.25 || row % 25 == 0) rows.push_back(row);
  const iso::Result result =
      iso::reconstruct_points({all(rows, Eigen::seqN(0, 3))}, {.surface = iso::Surface::seen});
  CHECK(iso::topology(result.mesh).genus == 1);
  check_closed_and_outward(result.mesh);
}

TEST_CASE("A valley comes out open, facing up, with its hole and its colours") {
  std::mt19937 random(4);
  std::vector<Eigen::Vector3d> points;
  while (points.size() < 2000) {
    const Eigen::Vector2d at = random_like(Eigen::Vector2d(), random);
    if (at.norm() > 0.3)
      points.emplace_back(5e5 + at.x(), 5e6 + at.y(), 300 + 0.2 * at.x() * at.x());
  }
  iso::PointCloud cloud{Eigen::Matrix3Xd::Map(points[0].data(), 3, 2000).transpose()};
  cloud.colors = cloud.points.col(0).array() - 5e5;
  const auto area_from_above = [](const iso::Mesh& mesh) {
    double sum = 0;
    for (Index face = 0; face < mesh.faces.rows(); ++face)
      sum += iso::detail::area_vector(mesh, face)[2] / 2;
    return sum;
  };
  const iso::Result result = iso::reconstruct_points(cloud);
  CHECK(result.surface == iso::Surface::seen);
  CHECK_NEAR(area_from_above(result.mesh), 4 - 0.09 * std::numbers::pi, 0.3);
  CHECK((result.mesh.vertices.leftCols<2>().rowwise() - Eigen::RowVector2d(5e5, 5e6))
            .rowwise()
            .norm()
            .minCoeff() > 0.2);
  CHECK((result.colors.array() - (result.mesh.vertices.col(0).array() - 5e5)).abs().maxCoeff() <
        0.12);

  check_closed_and_outward(iso::reconstruct_points(cloud, {.resolution = 16}).mesh);
  cloud.viewpoint = {5e5, 5e6, 0};
  CHECK(area_from_above(iso::reconstruct_points(cloud).mesh) < -3);
}

}  // namespace clouds_test
