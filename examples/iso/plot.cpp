#include "iso/plot.hpp"

#include <algorithm>
#include <optional>
#include <vector>

#include "common/plot/canvas.hpp"
#include "common/plot/mesh_view.hpp"
#include "diffgrid/isosurface/rasterizer.hpp"

namespace iso_program {
namespace {

namespace iso = diffgrid::isosurface;
using common::Canvas;
using common::Color;
using Eigen::Index;

constexpr int side = 640;
constexpr Color clay{0.72F, 0.8F, 0.92F};

/// The layer of the lattice with the most inside vertices, seen along the box's shortest axis.
Canvas draw_slice(const iso::Result& result) {
  int along = 0;
  result.grid.upper().minCoeff(&along);
  const int count = result.grid.resolution()[(along + 1) % 3];
  const int in_layer = count * result.grid.resolution()[(along + 2) % 3];
  const auto vertex = [&](int layer, int i) {
    std::array<int, 3> at{};
    at[along] = layer;
    at[(along + 1) % 3] = i % count;
    at[(along + 2) % 3] = i / count;
    return result.grid.vertex(at);
  };
  Eigen::VectorXi inside = Eigen::VectorXi::Zero(result.grid.resolution()[along]);
  for (Index i = 0; i < result.values.size(); ++i)
    inside[result.grid.coordinates(i)[along]] += result.values[i] < 0 ? 1 : 0;
  int layer = 0;
  inside.maxCoeff(&layer);
  std::vector<common::Spot> spots;
  const double zoom = (side - 2.0) / result.grid.upper().maxCoeff();
  for (int i = 0; i < in_layer; ++i) {
    const auto position = result.grid.positions().row(vertex(layer, i));
    spots.push_back(
        {side + zoom * position[(along + 1) % 3], side - zoom * position[(along + 2) % 3]});
  }
  Canvas canvas(2 * side, 2 * side);
  for (int i = 0; i + count + 1 < in_layer; ++i) {
    for (const int third : {i + 1, i + count}) {
      const std::array corners{i, third, i + count + 1};
      if (i % count == count - 1) continue;
      canvas.for_each_pixel({spots[corners[0]], spots[corners[1]], spots[corners[2]]},
                            [&](int x, int y, const auto& shares) {
                              double value = 0;
                              for (int k = 0; k < 3; ++k)
                                value += shares[k] * result.values[vertex(layer, corners[k])];
                              if (value < 0) canvas.blend(x, y, {0.99F, 0.75F, 0.4F});
                            });
    }
  }
  canvas.wireframe(spots, count);
  return canvas.halved();
}

/// color(row, column) may be nothing.
template <class Paint>
Canvas draw_view(const iso::Camera& camera, const Paint& color) {
  const int longer = std::max(camera.width, camera.height);
  Canvas canvas(side, (side * camera.height + longer - 1) / longer);
  for (int y = 0; y * longer / side < camera.height; ++y)
    for (int x = 0; x * longer / side < camera.width; ++x)
      if (const std::optional<Color> value = color(y * longer / side, x * longer / side))
        canvas.blend(x, y, *value);
  return canvas;
}

std::optional<Color> heat_if_known(double share) {
  return std::isnan(share) ? std::nullopt
                           : std::optional(common::heat(0.05 + 0.95 * std::max(share, 0.0)));
}

/// A room is best seen from where it was measured.
std::vector<common::Panel> view_panels(const iso::Result& result, const iso::View& view) {
  const iso::Rendering rendering = iso::render_depth(result.mesh, view.camera);
  const auto measured = [&](int y, int x) {
    return view.depth(y, x) > 0 ? view.depth(y, x) / view.depth_scale : NAN;
  };
  const double nearest =
      (view.depth > 0).select(view.depth, INFINITY).minCoeff() / view.depth_scale;
  const auto depth = [&](int y, int x) {
    return heat_if_known((measured(y, x) - nearest) / result.size);
  };
  const auto error = [&](int y, int x) {
    return heat_if_known(std::abs(rendering.depth(y, x) - measured(y, x)) / (0.02 * result.size));
  };
  const auto lit = [&](int y, int x) -> std::optional<Color> {
    if (rendering.faces(y, x) < 0) return std::nullopt;
    const auto corner = [&](int k) -> Eigen::Vector3d {
      return result.mesh.vertices.row(result.mesh.faces(rendering.faces(y, x), k));
    };
    const Eigen::Vector3d normal =
        view.camera.rotation * (corner(1) - corner(0)).cross(corner(2) - corner(0)).normalized();
    const auto light =
        static_cast<float>(0.3 + 0.7 * std::abs(normal.dot(Eigen::Vector3d(0.3, 0.4, 0.866))));
    return Color{light * clay[0], light * clay[1], light * clay[2]};
  };
  Canvas depths = draw_view(view.camera, depth);
  Canvas errors = draw_view(view.camera, error);
  return {{"the first view's depth",
           common::with_heat_scale(depths, "depth", nearest, nearest + result.size)},
          {"the result from there", draw_view(view.camera, lit)},
          {"its error", common::with_heat_scale(errors, "depth", 0, 0.02 * result.size)}};
}

}  // namespace

void write_plot(const std::string& path, const iso::Result& result, const iso::Mesh* target,
                const Eigen::VectorXd& errors, const iso::View* first_view) {
  iso::Mesh mesh = result.mesh;
  // A scan's world has any way up, but its camera was mostly held upright.
  if (target == nullptr && first_view != nullptr)
    mesh.vertices *=
        first_view->camera.rotation.transpose() * Eigen::Vector3d(1, -1, -1).asDiagonal();
  const iso::Mesh& framed = target != nullptr ? *target : mesh;
  const common::MeshView view(framed.vertices, framed.faces, side);
  const auto plain = [](Index, const Eigen::Vector3d&) { return clay; };
  std::vector<common::Panel> panels;
  if (target != nullptr)
    panels.push_back({"target", view.draw(target->vertices, target->faces, plain)});
  if (target == nullptr && first_view != nullptr) panels = view_panels(result, *first_view);
  panels.push_back({"result", view.draw(mesh.vertices, mesh.faces, plain)});
  if (target != nullptr) {
    constexpr double largest_error = 1e-3;
    const auto error = [&](Index face, const Eigen::Vector3d& weights) {
      return common::heat(weights.dot(errors(mesh.faces.row(face))) / largest_error);
    };
    panels.push_back({"error", common::with_heat_scale(view.draw(mesh.vertices, mesh.faces, error),
                                                       "of the diagonal", 0, largest_error)});
  }
  if (panels.size() < 4) panels.push_back({"slice through the grid", draw_slice(result)});
  common::write_plot(path, panels, 2);
}

}  // namespace iso_program
