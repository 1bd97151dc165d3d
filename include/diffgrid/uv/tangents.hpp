#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "diffgrid/uv/detail/surface.hpp"

namespace diffgrid::uv {
namespace detail {

/// A layout, face by face.
using Corners = Vec<Point2, 3>;

inline std::vector<Corners> corners_of(const Atlas& atlas) {
  std::vector<Corners> result(atlas.faces.rows());
  for (Index face = 0; face < atlas.faces.rows(); ++face)
    for (int k = 0; k < 3; ++k)
      result[face][k] = {{atlas.uv(atlas.faces(face, k), 0), atlas.uv(atlas.faces(face, k), 1)}};
  return result;
}

struct TangentFrame {
  Point3 normal{};
  Point3 tangent{};
  double handedness = 1;  ///< the bitangent is this times normal × tangent
};

/// Per corner. As in MikkTSpace, corners that agree in place, normal, UV and handedness share the
/// mean of their faces' tangents, weighted by angle.
inline std::vector<TangentFrame> tangent_frames(const Surface& surface,
                                                const std::vector<Corners>& layout,
                                                const Eigen::MatrixXd& corner_normals) {
  const Mesh& mesh = surface.mesh();
  std::vector<TangentFrame> frames(3 * layout.size());
  std::vector<std::pair<std::array<double, 9>, Index>> keys;
  for (Index corner = 0; corner < std::ssize(frames); ++corner) {
    const Index face = corner / 3;
    const auto k = static_cast<int>(corner % 3);
    TangentFrame& frame = frames[corner];
    if (corner_normals.size() > 0) frame.normal = normalized(point_in<3>(corner_normals, corner));
    if (norm(frame.normal) == 0) frame.normal = surface.normal(face);
    const auto flattened = [&](const Point3& a) {
      return normalized(a - frame.normal * dot(a, frame.normal));
    };
    const Point3 first = surface.edge(mesh.faces(face, k), mesh.faces(face, (k + 1) % 3));
    const Point3 second = surface.edge(mesh.faces(face, k), mesh.faces(face, (k + 2) % 3));
    const Point2& uv = layout[face][k];
    const Point2 a = layout[face][(k + 1) % 3] - uv;
    const Point2 b = layout[face][(k + 2) % 3] - uv;
    const double winding = a[0] * b[1] < a[1] * b[0] ? -1 : 1;
    frame.handedness = dot(frame.normal, surface.normal(face)) < 0 ? -winding : winding;
    const double angle = std::acos(std::clamp(dot(flattened(first), flattened(second)), -1.0, 1.0));
    frame.tangent = flattened((first * b[1] - second * a[1]) * winding) * angle;
    const Point3 at = point_in<3>(mesh.vertices, mesh.faces(face, k));
    keys.push_back({{at[0], at[1], at[2], frame.normal[0], frame.normal[1], frame.normal[2], uv[0],
                     uv[1], frame.handedness},
                    corner});
  }
  std::sort(keys.begin(), keys.end());
  for (auto first = keys.begin(), last = first; first != keys.end(); first = last) {
    Point3 sum{};
    for (; last != keys.end() && last->first == first->first; ++last)
      sum = sum + frames[last->second].tangent;
    // UVs that have no area give no direction, and any will do.
    for (const Point3& axis : {Point3{{0, 1, 0}}, Point3{{1, 0, 0}}})
      if (!(norm(sum) > 0)) sum = cross(axis, frames[first->second].normal);
    if (!(norm(sum) > 0)) sum = {{1, 0, 0}};
    for (auto key = first; key != last; ++key) frames[key->second].tangent = normalized(sum);
  }
  return frames;
}

}  // namespace detail

/// The frames in which bake() writes a normal map. Row 3 f + k, for corner k of face f, is the unit
/// tangent along +u and then ±1: the bitangent is that times normal × tangent, as in glTF.
/// `corner_normals` are as in Paint.
inline Eigen::MatrixXd tangents(const Mesh& mesh, const Atlas& atlas,
                                const Eigen::MatrixXd& corner_normals = {}) {
  detail::validate(mesh);
  detail::validate(atlas, mesh);
  detail::require(corner_normals.size() == 0 || (corner_normals.rows() == 3 * mesh.faces.rows() &&
                                                 corner_normals.cols() == 3),
                  "corner_normals must be ", 3 * mesh.faces.rows(), " x 3");
  detail::require_finite_rows(corner_normals);
  const auto frames =
      detail::tangent_frames(detail::Surface(mesh), detail::corners_of(atlas), corner_normals);
  Eigen::MatrixXd rows(frames.size(), 4);
  for (Index corner = 0; corner < rows.rows(); ++corner)
    for (int axis = 0; axis < 4; ++axis)
      rows(corner, axis) = axis < 3 ? frames[corner].tangent[axis] : frames[corner].handedness;
  return rows;
}

}  // namespace diffgrid::uv
