#pragma once

// Values from averaged signed distances, for views too noisy to be fitted.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/linear/stencil.hpp"
#include "diffgrid/isosurface/detail/grid/volume.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"

namespace diffgrid::isosurface::detail {

/// Per vertex of the undeformed grid, whether it is within `radius` cells of one that holds a
/// point.
inline std::vector<char> vertices_near_points(const Volume& volume, const Scene& scene,
                                              int radius) {
  std::vector<char> is_near(volume.values.size());
  for (const Eigen::Vector3f& point : scene.points)
    is_near[volume.rest_cell(point + volume.spacing / 2)] = 1;
  for (int pass = 0; pass < 3 * radius; ++pass) {
    const std::vector<char> before = is_near;
    const Index stride = volume.tetrahedra.lattice().corner({}, 1 << pass % 3);
    for (int vertex = 0; vertex < std::ssize(before); ++vertex)
      if (before[vertex] != 0 && volume.tetrahedra.is_inner(vertex))
        is_near[vertex - stride] = is_near[vertex + stride] = 1;
  }
  return is_near;
}

class Fusion {
 public:
  static constexpr float margin = 2.5F;

  Fusion(Volume& volume, const Scene& scene, const Cpu& cpu)
      : volume_(volume), scene_(scene), cpu_(cpu), states_(volume.values.size(), Known::no) {}

  /// Sets the values. An open surface ends where they are unknown.
  Mesh run(Surface surface) {
    const bool closes = surface == Surface::closed;
    fuse_views(closes);
    fill_unknown(closes ? volume_.size.sum() : tuning::bridged_cells);
    if (closes) volume_.bound_values(1);
    const LevelSet level_set = volume_.surface();
    return submesh(level_set.mesh, [&](int face) {
      const Tetrahedron corners = volume_.tetrahedra.corners(level_set.tetrahedra[face]);
      return closes || std::all_of(corners.begin(), corners.end(),
                                   [&](int at) { return states_[at] == Known::yes; });
    });
  }

 private:
  /// The truncated signed distance along the rays, after Curless and Levoy. For a closed surface,
  /// what is far from the points is outside if a camera sees through it, and else inside.
  void fuse_views(bool closes) {
    const float radius =
        std::max(tuning::truncation * volume_.cell, tuning::truncation_noises * scene_.noise);
    const std::vector<char> is_near = vertices_near_points(volume_, scene_, 2);
    const std::size_t few_views = 1 + scene_.views.size() / 64;
    const Index layer = volume_.size[0] * volume_.size[1];
    const auto fuse_layer = [&](Index z) {
      struct Sum {
        int vertex;
        float weight = 0;
        float value = 0;
        int sightings = 0;  ///< of what lies behind it
      };
      std::vector<Sum> sums;
      for (auto vertex = static_cast<int>(z * layer); vertex < (z + 1) * layer; ++vertex)
        if (closes || is_near[vertex] != 0) sums.push_back({vertex});
      for (std::size_t i = 0; i < scene_.views.size(); ++i) {
        const DepthView& view = scene_.views[i];
        for (Sum& sum : sums) {
          if (is_near[sum.vertex] == 0 && (i % few_views != 0 || sum.sightings > 0)) continue;
          const auto at = view.project(volume_.position(sum.vertex));
          if (!at) continue;
          const DepthReading reading = view.read(at->x(), at->y(), scene_.noise);
          const float distance = (reading.depth - at->z()) / radius;
          sum.sightings += int{distance > 0};
          if (!is_measured(reading.depth) || distance < (reading.is_exact ? -1 : 0)) continue;
          // Noise grows with the depth, and what lies behind a surface is a guess.
          const float weight =
              std::min(tuning::weight_falloff * (1 + distance), 1.0F) / (at->z() * at->z());
          sum.weight += weight;
          sum.value += weight * std::min(distance, 1.0F);
        }
      }
      for (const Sum& sum : sums) {
        const bool is_measured = sum.weight > 0 && is_near[sum.vertex] != 0;
        volume_.values[sum.vertex] = is_measured         ? sum.value / sum.weight
                                     : sum.sightings > 0 ? 1
                                                         : -1;
        if (is_measured || closes) states_[sum.vertex] = Known::yes;
      }
    };
    cpu_.for_each(0, volume_.size[2], fuse_layer, 1);
  }

  /// The mean takes in the diagonal neighbours too, or one wrong sign would run on along an axis.
  void fill_unknown(int rings) {
    for (int vertex = 0; vertex < std::ssize(states_); ++vertex)
      if (states_[vertex] == Known::no && !volume_.tetrahedra.is_inner(vertex))
        states_[vertex] = Known::excluded;
    const Index row = volume_.size[0];
    const Index layer = row * volume_.size[1];
    std::vector<Index> block(27);
    for (int k = 0; k < 27; ++k) block[k] = k % 3 - 1 + row * (k / 3 % 3 - 1) + layer * (k / 9 - 1);
    extrapolate(volume_.values.data(), states_, {1, -1, row, -row, layer, -layer}, block, rings);
  }

  Volume& volume_;
  const Scene& scene_;
  const Cpu& cpu_;
  std::vector<Known> states_;
};

}  // namespace diffgrid::isosurface::detail
