#include "iso/plot.hpp"

#include <algorithm>
#include <vector>

#include "diffgrid/isosurface/rasterizer.hpp"
#include "support/canvas.hpp"
#include "support/mesh_view.hpp"

namespace iso_program {
namespace {

namespace iso = diffgrid::isosurface;
using Eigen::Index;
using support::Canvas;
using support::Color;

constexpr int side = 640;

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
  std::vector<support::Spot> spots;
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

/// share(row, column) is in [0, 1], or negative for nothing.
template <class Share>
Canvas draw_view(const iso::Camera& camera, const Share& share) {
  const int longer = std::max(camera.width, camera.height);
  Canvas canvas(side, side);
  for (int y = 0; y * longer / side < camera.height; ++y) {
    for (int x = 0; x * longer / side < camera.width; ++x) {
      const double value = share(y * longer / side, x * longer / side);
      if (value >= 0) canvas.blend(x, y, support::heat(0.05 + 0.95 * value));
    }
  }
  return canvas;
}

}  // namespace

void write_plot(const std::string& path, const iso::Result& result, const iso::Mesh* target,
                const Eigen::VectorXd& errors, const iso::View& first_view) {
  const iso::Mesh& mesh = result.mesh;
  const iso::Mesh& framed = target != nullptr ? *target : mesh;
  const support::MeshView view(framed.vertices, framed.faces, side);
  const auto clay = [](Index, const Eigen::Vector3d&) { return Color{0.72F, 0.8F, 0.92F}; };
  std::vector<support::Panel> panels{{"result", view.draw(mesh.vertices, mesh.faces, clay)},
                                     {"slice through the grid", draw_slice(result)}};
  if (target != nullptr) {
    const auto error = [&](Index face, const Eigen::Vector3d& weights) {
      return support::heat(1e3 * weights.dot(errors(mesh.faces.row(face))));
    };
    panels.insert(panels.begin() + 1, {"error, 0 to 0.001 of the diagonal",
                                       view.draw(mesh.vertices, mesh.faces, error)});
    panels.insert(panels.begin(), {"target", view.draw(target->vertices, target->faces, clay)});
  } else {
    const iso::DepthImage rendered = iso::render_depth(mesh, first_view.camera).depth;
    const auto measured = [&](int y, int x) {
      return first_view.depth(y, x) > 0 ? first_view.depth(y, x) / first_view.depth_scale : NAN;
    };
    const double middle =
        (first_view.camera.rotation * result.center + first_view.camera.translation).z();
    const auto depth = [&](int y, int x) {
      return std::max((measured(y, x) - middle) / (2 * result.size) + 0.5, 0.0);
    };
    const auto error = [&](int y, int x) {
      return std::abs(rendered(y, x) - measured(y, x)) / (0.02 * result.size);
    };
    panels.insert(panels.begin() + 1,
                  {"depth error there, 0 to 1% of the size", draw_view(first_view.camera, error)});
    panels.insert(panels.begin(), {"target: the first view", draw_view(first_view.camera, depth)});
  }
  support::write_plot(path, panels, 2);
}

}  // namespace iso_program
