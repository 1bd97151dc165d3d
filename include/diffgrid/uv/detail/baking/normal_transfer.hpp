#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "diffgrid/uv/detail/baking/barycentric.hpp"
#include "diffgrid/uv/detail/baking/filter_space.hpp"
#include "diffgrid/uv/tangents.hpp"

namespace diffgrid::uv::detail {

/// Takes the values of a normal map from the tangent frames of its old UVs to those of new ones.
class NormalTransfer {
 public:
  NormalTransfer(const Surface& surface, const Paint& paint, const std::vector<Corners>& old_layout,
                 const Atlas& target)
      : old_frames_(tangent_frames(surface, old_layout, paint.corner_normals)),
        new_frames_(tangent_frames(surface, corners_of(target), paint.corner_normals)) {
    for (Index corner = 0; corner < paint.corner_tangents.rows(); ++corner) {
      if (paint.corner_tangents(corner, 3) == 0) continue;
      old_frames_[corner].tangent = normalized(point_in<3>(paint.corner_tangents, corner));
      old_frames_[corner].handedness = paint.corner_tangents(corner, 3) < 0 ? -1 : 1;
    }
  }

  /// Value i lies at start + i × step. `L` holds floats.
  template <class L>
  void apply(Index face, const Barycentric& start, const Barycentric& step,
             std::span<Rgba> values) const {
    const FrameLine<L> before(&old_frames_[3 * face], start, step);
    const FrameLine<L> after(&new_frames_[3 * face], start, step);
    const L lane_numbers = make_lanes<L>([](int lane) { return static_cast<float>(lane); });
    for (Index first = 0; first < std::ssize(values); first += Lanes<L>::width) {
      const Index count = std::min<Index>(Lanes<L>::width, std::ssize(values) - first);
      const Vec<L, 3> stored = make_vec<3>([&](int axis) {
        return make_lanes<L>([&](int lane) {
                 return values[first + std::min<Index>(lane, count - 1)][axis];
               }) * L(2) -
               L(1);
      });
      const L i = lane_numbers + L(static_cast<float>(first));
      const Mat<L, 3> to = after.axes(i);
      // Blended axes are not quite orthogonal, so this takes the inverse and not the transpose.
      const Vec<L, 3> rotated = times(cofactors(to), times(transposed(before.axes(i)), stored));
      const L half = select(determinant(to) < L(0), L(-0.5F), L(0.5F));
      const L scale = half / greater(sqrt(dot(rotated, rotated)), L(1e-18F));
      unrolled<3>([&](int axis) {
        const auto results = unpacked(rotated[axis] * scale + L(0.5F));
        for (int lane = 0; lane < count; ++lane) values[first + lane][axis] = results[lane];
      });
    }
  }

 private:
  /// The blend of a face's three frames, which is linear along a line in the face.
  template <class L>
  struct FrameLine {
    FrameLine(const TangentFrame* corners, const Barycentric& start, const Barycentric& step)
        : handedness(static_cast<float>(corners->handedness)) {
      const auto blended = [&](Point3 TangentFrame::*axis, const Barycentric& at) {
        const Point3 sum = blend(make_vec<3>([&](int k) { return corners[k].*axis; }), at);
        return make_vec<3>([&](int k) { return L(static_cast<float>(sum[k])); });
      };
      tangent = blended(&TangentFrame::tangent, start);
      tangent_step = blended(&TangentFrame::tangent, step);
      normal = blended(&TangentFrame::normal, start);
      normal_step = blended(&TangentFrame::normal, step);
    }

    /// Rows: the tangent, the bitangent and the normal, after `i` steps.
    Mat<L, 3> axes(const L& i) const {
      const Vec<L, 3> t = tangent + tangent_step * i;
      const Vec<L, 3> n = normal + normal_step * i;
      return {{t, cross(n, t) * handedness, n}};
    }

    Vec<L, 3> tangent, tangent_step, normal, normal_step;
    L handedness;
  };

  std::vector<TangentFrame> old_frames_;  ///< per corner
  std::vector<TangentFrame> new_frames_;
};

}  // namespace diffgrid::uv::detail
