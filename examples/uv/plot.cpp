#include "uv/plot.hpp"

#include <fmt/format.h>

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "common/plot/canvas.hpp"
#include "common/plot/mesh_view.hpp"
#include "diffgrid/uv/quality.hpp"
#include "diffgrid/uv/sampling.hpp"

namespace uv_program {
namespace {

using common::Canvas;
using common::Color;
using diffgrid::uv::Atlas;
using diffgrid::uv::Energy;
using Eigen::Index;

constexpr int side = 640;

bool measures_lengths(Energy energy) {
  return energy == Energy::symmetric_dirichlet || energy == Energy::texture;
}
bool measures_angles(Energy energy) {
  return energy == Energy::angle || energy == Energy::equilateral;
}

/// 0 for no distortion; 1 for a stretch by 2 along one axis, or angles that are 20° off.
double distortion(double face_energy, Energy energy) {
  if (measures_lengths(energy)) return std::acosh(face_energy / 2 - 1) / std::log(4.0);
  return measures_angles(energy) ? face_energy / 0.35 : std::sqrt(face_energy);
}

/// Per corner, whether the edge opposite it is on a chart's outline.
std::vector<bool> outline_of(const Atlas& atlas) {
  const auto opposite = [&](Index corner) {
    return std::pair(atlas.faces(corner / 3, (corner + 1) % 3),
                     atlas.faces(corner / 3, (corner + 2) % 3));
  };
  std::vector<std::pair<int, int>> edges(atlas.faces.size());
  for (Index corner = 0; corner < atlas.faces.size(); ++corner) edges[corner] = opposite(corner);
  std::sort(edges.begin(), edges.end());
  std::vector<bool> is_open(edges.size());
  for (Index corner = 0; corner < atlas.faces.size(); ++corner) {
    const auto [from, to] = opposite(corner);
    is_open[corner] = !std::binary_search(edges.begin(), edges.end(), std::pair(to, from));
  }
  return is_open;
}

Canvas with_scale(const Canvas& canvas, Energy energy) {
  if (measures_lengths(energy)) return common::with_heat_scale(canvas, "stretch", 1, 2, true);
  return measures_angles(energy) ? common::with_heat_scale(canvas, "degrees", 0, 20)
                                 : common::with_heat_scale(canvas, "area error", 0, 1);
}

Canvas draw_layout(const Atlas& atlas, const std::vector<bool>& is_open,
                   const Eigen::VectorXd& face_energies, Energy energy) {
  const auto [least, most] =
      std::minmax_element(atlas.uv.data(), atlas.uv.data() + atlas.uv.size());
  const double low = std::floor(std::min(*least, 0.0));
  const double high = std::ceil(std::max(*most, 1.0));
  const double zoom = (2 * side - 4) / (high - low);
  const auto at = [&](double u, double v) {
    return common::Spot{2 + zoom * (u - low), 2 * side - 2 - zoom * (v - low)};
  };
  const auto spot = [&](Index face, int k) {
    return at(atlas.uv(atlas.faces(face, k % 3), 0), atlas.uv(atlas.faces(face, k % 3), 1));
  };
  Canvas canvas(2 * side, 2 * side);
  for (double tick = low; tick <= high; tick += std::ceil((high - low) / 20)) {
    canvas.line(at(tick, low), at(tick, high), common::ink);
    canvas.line(at(low, tick), at(high, tick), common::ink);
  }
  for (Index face = 0; face < atlas.faces.rows(); ++face)
    canvas.triangle({spot(face, 0), spot(face, 1), spot(face, 2)},
                    common::heat(distortion(face_energies[face], energy)));
  const double opacity = std::min(0.4, 15 / std::sqrt(static_cast<double>(atlas.faces.rows())));
  for (Index face = 0; face < atlas.faces.rows(); ++face)
    for (int k = 0; k < 3; ++k)
      canvas.line(spot(face, k + 1), spot(face, k + 2), common::ink,
                  is_open[3 * face + k] ? 2 : opacity);
  return with_scale(canvas.halved(), energy);
}

struct Shapes {
  std::vector<double> angles;     ///< the least and the greatest of each face, in degrees
  std::vector<double> log_areas;  ///< base 10, over the mean
};

Shapes shapes_of(const Eigen::MatrixXd& points, const Eigen::MatrixXi& faces) {
  const auto [least, most] = std::minmax_element(points.data(), points.data() + points.size());
  Shapes shapes;
  double total = 0;
  for (Index face = 0; face < faces.rows(); ++face) {
    std::array<Eigen::Vector3d, 3> edges;
    edges.fill(Eigen::Vector3d::Zero());
    for (int k = 0; k < 3; ++k)
      for (int axis = 0; axis < points.cols(); ++axis)
        edges[k][axis] = (points(faces(face, (k + 1) % 3), axis) - points(faces(face, k), axis)) /
                         (*most - *least);
    const double area = edges[0].cross(edges[1]).norm();
    const auto angle = [&](int k) {
      return std::atan2(area, -edges[k].dot(edges[(k + 1) % 3])) * 180 / std::numbers::pi;
    };
    const auto [narrowest, widest] = std::minmax({angle(0), angle(1), angle(2)});
    shapes.angles.insert(shapes.angles.end(), {narrowest, widest});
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
  std::array<std::array<double, bins>, 2> counts{};
  double tallest = 1;
  for (int series = 0; series < 2; ++series)
    for (const double value : series == 0 ? surface : plane)
      if (value >= low && value < high)
        tallest = std::max(tallest,
                           ++counts[series][std::min(
                               static_cast<int>((value - low) / (high - low) * bins), bins - 1)]);
  Canvas canvas(side, height + 24);
  for (int series = 0; series < 2; ++series) {
    const Color& color = series == 0 ? common::ink : common::accent;
    for (int x = 0; x < side; ++x)
      for (int y = 0; y <= counts[series][x * bins / side] * height / tallest; ++y)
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

Canvas draw_painted(const diffgrid::uv::Mesh& mesh, const diffgrid::uv::Paint& paint) {
  const diffgrid::uv::SurfaceColors colors(mesh, paint);
  const auto color = [&](Index face, const Eigen::Vector3d& weights) {
    const auto value = colors(face, weights).value_or(std::array{0.6F, 0.6F, 0.6F, 1.0F});
    return Color{value[0], value[1], value[2]};
  };
  return common::MeshView(mesh.vertices, mesh.faces, side).draw(mesh.vertices, mesh.faces, color);
}

Canvas draw_texture(const diffgrid::uv::Texture& texture) {
  // One triangle covers the texture: its barycentric coordinates are (1 - u - v, u, v).
  const Eigen::MatrixXi triangle{{0, 1, 2}};
  const diffgrid::uv::Mesh plane{Eigen::Matrix3d::Identity(), triangle};
  diffgrid::uv::Paint paint{{Eigen::MatrixXd{{0, 0}, {1, 0}, {0, 1}}, triangle}, {texture}};
  paint.textures[0].transform = diffgrid::uv::Texture().transform;
  const diffgrid::uv::SurfaceColors colors(plane, paint);
  Canvas canvas(2 * side, 2 * side);
  for (int y = 0; y < canvas.height(); ++y) {
    for (int x = 0; x < canvas.width(); ++x) {
      const double u = (x + 0.5) / canvas.width();
      const double v = 1 - (y + 0.5) / canvas.height();
      const auto value = *colors(0, {1 - u - v, u, v});
      canvas.blend(x, y, {value[0], value[1], value[2]}, value[3]);
    }
  }
  return canvas.halved();
}

}  // namespace

void write_plot(const std::string& path, const diffgrid::uv::Mesh& mesh, const Atlas& atlas,
                const Eigen::VectorXd& face_energies, Energy energy,
                const std::optional<Comparison>& comparison) {
  const auto checker = [&](Index face, const Eigen::Vector3d& weights) {
    double squares = 0;
    for (int axis = 0; axis < 2; ++axis) {
      double at = 0;
      for (int k = 0; k < 3; ++k) at += weights[k] * atlas.uv(atlas.faces(face, k), axis);
      squares += std::floor(48 * at);
    }
    return std::fmod(squares, 2) == 0 ? Color{0.97F, 0.97F, 0.95F} : Color{0.25F, 0.45F, 0.75F};
  };
  const std::vector<bool> is_open = outline_of(atlas);
  const Shapes surface = shapes_of(mesh.vertices, mesh.faces);
  const Shapes plane = shapes_of(atlas.uv, atlas.faces);
  std::vector<common::Panel> panels{
      {energy == Energy::texture ? "the layout, against what the detail asks"
                                 : "the layout in the unit square",
       draw_layout(atlas, is_open, face_energies, energy)},
      {"a checker texture, and the seams", common::MeshView(mesh.vertices, mesh.faces, side)
                                               .draw(mesh.vertices, mesh.faces, checker, is_open)},
      {"least and greatest angle of each face",
       draw_histograms(surface.angles, plane.angles, 0, 180)},
      {"log10 of face area over its mean",
       draw_histograms(surface.log_areas, plane.log_areas, -3, 3)}};
  if (comparison) {
    const diffgrid::uv::Texture& texture = comparison->after.textures[0];
    const int size = texture.image->width();
    panels.pop_back();
    panels.insert(panels.begin(),
                  {{"before", draw_painted(mesh, comparison->before)},
                   {"after", draw_painted(mesh, comparison->after)},
                   {fmt::format("the new texture, {0} x {0}", size), draw_texture(texture)}});
  }
  common::write_plot(path, panels, comparison ? 3 : 2);
}

}  // namespace uv_program
