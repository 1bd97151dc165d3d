#include "uv/plot.hpp"

#include <fmt/format.h>

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "support/canvas.hpp"
#include "support/mesh_view.hpp"

namespace uv_program {
namespace {

using diffgrid::uv::Atlas;
using diffgrid::uv::Energy;
using Eigen::Index;
using support::Canvas;
using support::Color;

constexpr int side = 640;

/// 0 for no distortion; 1 for a stretch by about 2.5, or angles that are 20° off.
double distortion(double face_energy, Energy energy) {
  if (energy == Energy::symmetric_dirichlet) return std::sqrt((face_energy - 4) / 4);
  return energy == Energy::angle || energy == Energy::equilateral ? face_energy / 0.35
                                                                  : std::sqrt(face_energy);
}

Canvas draw_layout(const Atlas& atlas, const Eigen::VectorXd& face_energies, Energy energy) {
  const double low = std::min(atlas.uv.minCoeff(), 0.0);
  const double zoom = (2 * side - 4) / (std::max(atlas.uv.maxCoeff(), 1.0) - low);
  const auto spot = [&](Index face, int k) {
    const auto uv = atlas.uv.row(atlas.faces(face, k % 3));
    return support::Spot{2 + zoom * (uv[0] - low), 2 * side - 2 - zoom * (uv[1] - low)};
  };
  Canvas canvas(2 * side, 2 * side);
  for (Index face = 0; face < atlas.faces.rows(); ++face)
    canvas.triangle({spot(face, 0), spot(face, 1), spot(face, 2)},
                    support::heat(distortion(face_energies[face], energy)));
  const double opacity = std::min(0.5, 25 / std::sqrt(static_cast<double>(atlas.faces.rows())));
  for (Index face = 0; face < atlas.faces.rows(); ++face)
    for (int k = 0; k < 3; ++k)
      canvas.line(spot(face, k), spot(face, k + 1), support::ink, opacity);
  return canvas.halved();
}

struct Shapes {
  std::vector<double> angles;     ///< the least and the greatest of each face, in degrees
  std::vector<double> log_areas;  ///< base 10, over the mean
};

Shapes shapes_of(const Eigen::MatrixXd& points, const Eigen::MatrixXi& faces) {
  const double size = (points.colwise().maxCoeff() - points.colwise().minCoeff()).maxCoeff();
  Shapes shapes;
  double total = 0;
  for (const auto face : faces.rowwise()) {
    Eigen::Matrix3d edges = Eigen::Matrix3d::Zero();
    for (int k = 0; k < 3; ++k)
      edges.row(k).head(points.cols()) =
          (points.row(face[(k + 1) % 3]) - points.row(face[k])) / size;
    const double area = edges.row(0).cross(edges.row(1)).norm();
    Eigen::Array3d angles;
    for (int k = 0; k < 3; ++k)
      angles[k] =
          std::atan2(area, -edges.row(k).dot(edges.row((k + 1) % 3))) * 180 / std::numbers::pi;
    shapes.angles.insert(shapes.angles.end(), {angles.minCoeff(), angles.maxCoeff()});
    total += shapes.log_areas.emplace_back(area);
  }
  for (double& area : shapes.log_areas)
    area = std::log10(area * static_cast<double>(faces.rows()) / total);
  return shapes;
}

Canvas draw_histograms(const std::vector<double>& surface, const std::vector<double>& plane,
                       double low, double high) {
  constexpr int bins = 80;
  constexpr int height = 220;
  Eigen::Array<double, bins, 2> counts = Eigen::Array<double, bins, 2>::Zero();
  for (int series = 0; series < 2; ++series)
    for (const double value : series == 0 ? surface : plane)
      if (value >= low && value < high)
        ++counts(std::min(static_cast<int>((value - low) / (high - low) * bins), bins - 1), series);
  counts *= height / std::max(counts.maxCoeff(), 1.0);
  Canvas canvas(side, height + 24);
  for (int series = 0; series < 2; ++series) {
    const Color& color = series == 0 ? support::ink : support::accent;
    for (int x = 0; x < side; ++x)
      for (int y = 0; y <= counts(x * bins / side, series); ++y)
        canvas.blend(x, height - y, color, 0.55);
    canvas.text(side - 90, 18 * series, series == 0 ? "surface" : "uv", color);
  }
  for (int tick = 0; tick <= 6; ++tick) {
    const std::string label = fmt::format("{:g}", low + (high - low) * tick / 6);
    const int width = 12 * static_cast<int>(label.size());
    canvas.text(std::clamp(tick * side / 6 - width / 2, 0, side - width), height + 8, label);
  }
  return canvas;
}

}  // namespace

void write_plot(const std::string& path, const diffgrid::uv::Mesh& mesh, const Atlas& atlas,
                const Eigen::VectorXd& face_energies, Energy energy) {
  const auto checker = [&](Index face, const Eigen::Vector3d& weights) {
    Eigen::Array2d uv = Eigen::Array2d::Zero();
    for (int k = 0; k < 3; ++k)
      uv += weights[k] * atlas.uv.row(atlas.faces(face, k)).transpose().array();
    return std::fmod((48 * uv).floor().sum(), 2) == 0 ? Color{0.97F, 0.97F, 0.95F}
                                                      : Color{0.25F, 0.45F, 0.75F};
  };
  const Shapes surface = shapes_of(mesh.vertices, mesh.faces);
  const Shapes plane = shapes_of(atlas.uv, atlas.faces);
  support::write_plot(
      path,
      {{"layout, darker where distorted", draw_layout(atlas, face_energies, energy)},
       {"checker texture", support::MeshView(mesh.vertices, mesh.faces, side)
                               .draw(mesh.vertices, mesh.faces, checker)},
       {"least and greatest angle of each face",
        draw_histograms(surface.angles, plane.angles, 0, 180)},
       {"log10 of face area over its mean",
        draw_histograms(surface.log_areas, plane.log_areas, -3, 3)}},
      2);
}

}  // namespace uv_program
