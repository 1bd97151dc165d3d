#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <vector>

#include "diffgrid/uv/detail/baking/texel_system.hpp"
#include "diffgrid/uv/quality.hpp"

namespace diffgrid::uv::detail {

/// Fits a texture to samples inside the faces, and along the seams.
class Baker {
 public:
  Baker(const Mesh& mesh, const PaintSampler& paint, const Atlas& atlas, int size, const Cpu& cpu)
      : mesh_(mesh),
        paint_(paint),
        atlas_(atlas),
        size_(size),
        cpu_(cpu),
        system_(size),
        layout_(corners_of(atlas)) {
    for (Corners& corners : layout_)
      for (Point2& point : corners.items) point = system_.point_at(point);
  }

  image::Image run() && {
    add_faces();
    add_outlines();
    system_.start(cpu_);
    for (int sweep = 0; sweep < effort().sweeps; ++sweep) {
      system_.sweep(cpu_);
      for (SeamSample& sample : seam_samples_) update_shared_error(sample);
    }
    return std::move(system_).finish(paint_.channels(), paint_.space, cpu_);
  }

 private:
  static constexpr int band_rows = 32;

  /// A point of a seam, as its two sides see it. Each side is fitted to its true value plus an
  /// error that is common to both, so that the seam closes but a step in the paint itself stays.
  struct SeamSample {
    std::array<TexelSystem::Taps, 2> sides;
    Rgba sum = Rgba::Zero();  ///< of the true values
    Rgba shared_error = Rgba::Zero();
  };

  tuning::Baking effort() const {
    return size_ > tuning::large_texture ? tuning::large_baking : tuning::small_baking;
  }

  /// Bands of rows that are not adjacent run in parallel.
  void add_faces() {
    const Index bands = size_ / band_rows + 1;
    const Adjacency faces_in(bands, [&](auto add) {
      for (Index face = 0; face < std::ssize(layout_); ++face) {
        const Corners& at = layout_[face];
        const auto [top, bottom] = std::minmax({at[0][1], at[1][1], at[2][1]});
        for (auto band = static_cast<Index>(top) / band_rows;
             band <= static_cast<Index>(bottom) / band_rows && paint_.is_painted(face); ++band)
          add(band, face);
      }
    });
    for (const int parity : {0, 1}) {
      const auto add_band = [&](Index i) {
        for (const int face : faces_in[2 * i + parity]) add_face(face, 2 * i + parity);
      };
      cpu_.for_each(0, (bands + 1 - parity) / 2, add_band, 1);
    }
  }

  /// Samples the part of a face in one band, on a lattice that is finer than both the old texels
  /// and the new.
  DIFFGRID_FLATTEN void add_face(Index face, Index band) {
    const Corners& at = layout_[face];
    const double area = doubled_area(at[0], at[1], at[2]);
    if (area == 0) return;
    const double least = effort().min_sample_rate;
    const double most =
        std::max(least, std::min(tuning::max_samples_across / size_, tuning::max_sample_rate));
    const double rate = std::floor(
        std::fmax(std::fmin(std::sqrt(paint_.texels(face) / area_of(at)) + 1, most), least));
    const auto weight = static_cast<float>(1 / (rate * rate));
    const auto [top, bottom] = std::minmax({at[0][1], at[1][1], at[2][1]});
    const auto first_from = [&](double place) {
      return static_cast<int>(std::ceil(place * rate - 0.5));
    };
    const double spacing = 1 / rate;
    const Barycentric per_column =
        Barycentric{{at[1][1] - at[2][1], at[2][1] - at[0][1], at[0][1] - at[1][1]}} *
        (spacing / area);
    const auto band_top = static_cast<double>(band * band_rows);
    std::vector<Rgba> values;
    const int end_row = first_from(std::min(bottom, band_top + band_rows));
    for (int row = first_from(std::max(top, band_top)); row < end_row; ++row) {
      const double y = (row + 0.5) / rate;
      double left = size_ + 1;
      double right = 0;
      for (int k = 0; k < 3; ++k) {
        const Point2& a = at[k];
        const Point2& b = at[(k + 1) % 3];
        if ((a[1] <= y) == (b[1] <= y)) continue;
        const double x = a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1]);
        left = std::min(left, x);
        right = std::max(right, x);
      }
      const int column = first_from(left);
      if (first_from(right) <= column) continue;
      values.resize(first_from(right) - column);
      const Point2 start{{(column + 0.5) / rate, y}};
      const double second = doubled_area(at[0], start, at[2]) / area;
      const double third = doubled_area(at[0], at[1], start) / area;
      paint_.filtered_line(face, {{1 - second - third, second, third}}, per_column, values);
      system_.add_row(start, spacing, values, weight);
    }
  }

  /// Two edges of the outline are the sides of a seam if they lie at the same place in space. Every
  /// other one gets samples too, since a sliver of a chart may miss the lattice.
  void add_outlines() {
    using Place = std::array<double, 3>;
    Chart chart = chart_of(atlas_);
    chart.join_by_vertices();
    const auto place = [&](int corner) {
      const Point3 at = point_in<3>(mesh_.vertices, mesh_.faces(corner / 3, corner % 3));
      return Place{at[0], at[1], at[2]};
    };
    std::map<std::pair<Place, Place>, std::vector<int>> edges;
    for (int halfedge = 0; halfedge < chart.halfedge_count(); ++halfedge) {
      const int twin = chart.twins[halfedge];
      if (!paint_.is_painted(halfedge / 3) || (twin >= 0 && paint_.is_painted(twin / 3))) continue;
      const Place from = place(halfedge);
      const Place to = place(next_halfedge(halfedge));
      edges[{std::min(from, to), std::max(from, to)}].push_back(halfedge);
    }
    for (const auto& [ends, sides] : edges) {
      double length = 0;
      for (const int side : sides)
        length = std::max(
            length, norm(layout_[side / 3][side % 3] - layout_[side / 3][next_halfedge(side) % 3]));
      const int count = static_cast<int>(length / tuning::outline_sample_spacing) + 1;
      for (int i = 0; i < count; ++i) {
        SeamSample sample{};
        for (std::size_t k = 0; k < sides.size(); ++k) {
          const int side = sides[k];
          const double along = (i + 0.5) / count;
          Barycentric barycentric{};
          barycentric[side % 3] = place(side) == ends.first ? 1 - along : along;
          barycentric[next_halfedge(side) % 3] = 1 - barycentric[side % 3];
          const Rgba value = paint_.filtered(side / 3, barycentric);
          sample.sides[k % 2] = system_.taps(blend(layout_[side / 3], barycentric));
          sample.sum += value;
          system_.add(sample.sides[k % 2], value,
                      sides.size() == 2 ? tuning::seam_weight : tuning::open_edge_weight);
        }
        if (sides.size() == 2) seam_samples_.push_back(sample);
      }
    }
  }

  void update_shared_error(SeamSample& sample) {
    const Rgba error =
        (system_.value(sample.sides[0]) + system_.value(sample.sides[1]) - sample.sum) * 0.5F;
    for (const TexelSystem::Taps& side : sample.sides)
      system_.change(side, error - sample.shared_error, tuning::seam_weight);
    sample.shared_error = error;
  }

  const Mesh& mesh_;
  const PaintSampler& paint_;
  const Atlas& atlas_;
  int size_;
  const Cpu& cpu_;
  TexelSystem system_;
  std::vector<Corners> layout_;  ///< in texels
  std::vector<SeamSample> seam_samples_;
};

}  // namespace diffgrid::uv::detail
