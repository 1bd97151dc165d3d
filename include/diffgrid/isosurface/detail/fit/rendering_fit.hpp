#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/isosurface/detail/grid/volume.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"
#include "diffgrid/isosurface/losses.hpp"
#include "diffgrid/isosurface/rasterizer.hpp"
#include "diffgrid/isosurface/scan.hpp"
#include "diffgrid/isosurface/settings.hpp"

namespace diffgrid::isosurface::detail {

/// A view with fewer pixels, or itself if it has no more than `size` a side.
inline DepthView resampled(const DepthView& view, int size, float noise) {
  const Camera& full = view.camera;
  const double factor = static_cast<double>(size) / std::max(full.width, full.height);
  if (factor >= 1 || std::min(full.width, full.height) * factor < 2) return view;
  DepthView reduced;
  reduced.set_camera({static_cast<int>(full.width * factor), static_cast<int>(full.height * factor),
                      full.fx * factor, full.fy * factor, (full.cx + 0.5) * factor - 0.5,
                      (full.cy + 0.5) * factor - 0.5, full.rotation, full.translation});
  reduced.depth.resize(reduced.camera.height, reduced.camera.width);
  const auto source = [&](int at, int count) {
    return std::min(static_cast<float>((at + 0.5) / factor - 0.5),
                    static_cast<float>(count) - 1.01F);
  };
  for (int y = 0; y < reduced.camera.height; ++y) {
    for (int x = 0; x < reduced.camera.width; ++x) {
      const DepthReading reading = view.read(source(x, full.width), source(y, full.height), noise);
      reduced.depth(y, x) =
          reading.is_exact ? reading.depth : (reading.depth == infinite_depth ? 0 : unknown_depth);
    }
  }
  return reduced;
}

/// Route::rendering, the paper's pipeline.
class RenderingFit {
 public:
  static constexpr float margin = 2.5F;

  RenderingFit(Volume& volume, const Scene& scene, const Settings& settings, const Cpu& cpu)
      : volume_(volume),
        scene_(scene),
        stages_(settings.paper),
        cpu_(cpu),
        random_(Random(settings.seed).fork(2)) {
    const Eigen::Array3f half_cells = (volume.size - 1).cast<float>() / 2 - tuning::cube_margin;
    for (int vertex = 0; vertex < volume.values.size(); ++vertex) {
      const float to_box =
          (volume.position(vertex).cwiseQuotient(volume.spacing).array().abs() - half_cells)
              .maxCoeff();
      volume.values[vertex] =
          stages_.cube_start ? to_box : random_.uniform() - tuning::random_inside_fraction;
    }
    volume.bound_values(1);
  }

  bool is_sheet() const { return false; }
  bool grid_moves(double progress) const {
    return progress >= stages_.warm_up && progress <= 1 - stages_.cool_down;
  }

  /// Returns the mean loss of this step's views.
  double add_gradient(int step, double progress, FieldGradient& gradient) const {
    LevelSet surface = volume_.surface();
    if (surface.edges.empty()) return 0;
    offset_along_normals(surface.mesh, progress);
    std::vector<Eigen::MatrixXd> by_vertices(stages_.views_per_step);
    const double sum = cpu_.reduce(
        0, stages_.views_per_step,
        [&](Index k) {
          const DepthView& full =
              scene_.views[random_.fork(step).fork(k).below(std::ssize(scene_.views))];
          const DepthView view = resampled(full, view_size(full.camera, progress), scene_.noise);
          const Rendering rendering = DepthRasterizer(surface.mesh, view.camera).draw(Cpu{1});
          const double blur =
              progress < stages_.blur_until
                  ? tuning::initial_blur * view.camera.width * (1 - progress / stages_.blur_until)
                  : 0;
          const DepthLoss loss = masked_depth_loss(
              rendering.depth, view.depth, {view.eye.norm() + 2, blur, stages_.divide_by_mask});
          by_vertices[k] =
              render_depth_backward(surface.mesh, view.camera, rendering, loss.gradient);
          return loss.value;
        },
        Sum{}, 1);
    for (std::size_t k = 1; k < by_vertices.size(); ++k) by_vertices[0] += by_vertices[k];
    // The factor keeps the gradient of one vertex well above Adam's epsilon.
    gradient =
        marching_tetrahedra_backward(volume_.grid, volume_.values, surface, 1e5 * by_vertices[0]);
    return sum / stages_.views_per_step;
  }

  void set_values(const Eigen::VectorXf& proposed) {
    volume_.values = proposed;
    volume_.bound_values(1);
  }

  /// The level set, without the components that no view from around it sees.
  Mesh finish() const {
    Mesh mesh = volume_.surface().mesh;
    if (stages_.visibility_views == 0 || mesh.faces.rows() == 0) return mesh;
    const std::vector<int> components = components_of_faces(mesh);
    std::vector<bool> is_seen(mesh.vertices.rows());
    for (int view = 0; view < stages_.visibility_views; ++view) {
      const Camera camera =
          orbit_camera(mesh, volume_.grid.upper().norm(), view, stages_.visibility_views, 512);
      const Rendering rendering = DepthRasterizer(mesh, camera).draw(cpu_);
      for (const int face : rendering.faces.reshaped<Eigen::RowMajor>())
        if (face >= 0) is_seen[components[face]] = true;
    }
    return submesh(mesh, [&](int face) -> bool { return is_seen[components[face]]; });
  }

 private:
  int view_size(const Camera& camera, double progress) const {
    const int full = std::max(camera.width, camera.height);
    if (stages_.first_view_size == 0 || progress >= tuning::full_size_from) return full;
    return static_cast<int>(
               std::lerp(stages_.first_view_size, full, progress / tuning::full_size_from)) /
           8 * 8;
  }

  /// Pushes vertices out along their normals, so that components too small to cover a pixel get a
  /// gradient.
  void offset_along_normals(Mesh& mesh, double progress) const {
    const double faded =
        (progress - stages_.warm_up) / std::max(2.0 / 15 * (1 - stages_.warm_up), 1e-9);
    const double offset = stages_.normal_offset * std::clamp(1 - faded, 0.0, 1.0);
    if (offset == 0) return;
    Eigen::Matrix3Xd normals = Eigen::Matrix3Xd::Zero(3, mesh.vertices.rows());
    for (Index face = 0; face < mesh.faces.rows(); ++face) {
      const Eigen::Vector3d normal(area_vector(mesh, face).items);
      for (int k = 0; k < 3; ++k) normals.col(mesh.faces(face, k)) += normal;
    }
    for (Index vertex = 0; vertex < normals.cols(); ++vertex)
      mesh.vertices.row(vertex) += offset * normals.col(vertex).normalized();
  }

  Volume& volume_;
  const Scene& scene_;
  PaperStages stages_;
  Cpu cpu_;
  Random random_;
};

}  // namespace diffgrid::isosurface::detail
