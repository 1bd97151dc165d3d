#pragma once

// A mesh that takes only those edits that leave it free of self-intersections.

#include <Eigen/Geometry>
#include <algorithm>
#include <bit>
#include <cmath>
#include <vector>

#include "diffgrid/isosurface/mesh.hpp"
#include "diffgrid/kernels/matrix.hpp"

namespace diffgrid::isosurface::detail {

using Point = Vec<double, 3>;
using Face = std::array<int, 3>;

inline Point cross(const Point& a, const Point& b) {
  return {{a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]}};
}
inline double length_of(const Point& a) { return std::sqrt(dot(a, a)); }
inline Point unit(const Point& a) { return a * (1 / std::max(length_of(a), 1e-300)); }
inline bool has_corner(const Face& face, int vertex) {
  return face[0] == vertex || face[1] == vertex || face[2] == vertex;
}

/// Proves that faces meet only in the vertices and the edge that they share, by finding a plane
/// between them with `margin` to spare. Where it finds none, they count as intersecting.
class Separator {
 public:
  Separator(const std::vector<Point>& points, const Face& face, double margin)
      : points_(points), face_(face), margin_(margin) {
    normal_ = unit(cross(corner(1) - corner(0), corner(2) - corner(0)));
    for (int k = 0; k < 3; ++k) outward_[k] = unit(cross(corner(k + 1) - corner(k), normal_));
  }

  bool is_apart_from(const Face& other) const {
    return is_behind_a_wall(other) || Separator(points_, other, margin_).is_behind_a_wall(face_);
  }

 private:
  const Point& corner(int k) const { return points_[face_[k % 3]]; }

  /// Tries the face's own plane, and the planes through each edge that leave the face to one side.
  bool is_behind_a_wall(const Face& other) const {
    Vec<double, 3> heights{};
    std::array<const Point*, 3> apart{};
    int count = 0;
    unsigned shared = 0;
    for (const int vertex : other) {
      for (int k = 0; k < 3; ++k) shared |= unsigned{face_[k] == vertex} << k;
      if (has_corner(face_, vertex)) continue;
      heights[count] = dot(points_[vertex] - corner(0), normal_);
      apart[count++] = &points_[vertex];
    }
    if (count == 0) return false;
    const auto all = [&](const auto& holds) {
      return holds(0) && (count < 2 || holds(1)) && (count < 3 || holds(2));
    };
    for (int k = 0; k < 3; ++k) {
      if ((shared >> (k + 2) % 3 & 1U) != 0) continue;
      Vec<double, 3> beyond{};
      for (int i = 0; i < count; ++i) beyond[i] = dot(*apart[i] - corner(k), outward_[k]);
      for (const double tilt : {0.0, 1.0, -1.0, 16.0, -16.0})
        if (all([&](int i) {
              return beyond[i] + tilt * heights[i] > margin_ * (1 + std::abs(tilt));
            }))
          return true;
    }
    return all([&](int i) { return heights[i] > margin_; }) ||
           all([&](int i) { return heights[i] < -margin_; });
  }

  const std::vector<Point>& points_;
  Face face_;
  double margin_;
  Point normal_{};
  Vec<Point, 3> outward_{};  ///< in the face's plane, from each edge
};

class GuardedMesh {
 public:
  /// Faces that an edit changes keep `margin` from all others.
  GuardedMesh(const Mesh& mesh, double margin) : margin_(margin), around_(mesh.vertices.rows()) {
    for (Index row = 0; row < mesh.vertices.rows(); ++row)
      points_.push_back(make_vec<3>([&](int axis) { return mesh.vertices(row, axis); }));
    for (int face = 0; face < mesh.faces.rows(); ++face) {
      faces_.push_back({mesh.faces(face, 0), mesh.faces(face, 1), mesh.faces(face, 2)});
      for (const int vertex : faces_.back()) around_[vertex].push_back(face);
    }
    index_faces();
  }

  static constexpr Face removed{-1, -1, -1};

  /// One vertex goes to a place, and some faces get other corners or are `removed`. All faces that
  /// the vertex then has must be among them, if it moves.
  struct Edit {
    int vertex = 0;
    Point place{};
    std::vector<std::pair<int, Face>> faces{};
  };

  const std::vector<Point>& points() const { return points_; }
  const std::vector<Face>& faces() const { return faces_; }
  const std::vector<int>& faces_around(int vertex) const { return around_[vertex]; }

  /// The face that has the edge from a to b, or -1.
  int face_on(int a, int b) const {
    for (const int face : around_[a])
      for (int k = 0; k < 3; ++k)
        if (faces_[face][k] == a && faces_[face][(k + 1) % 3] == b) return face;
    return -1;
  }

  /// Returns whether the edit was made.
  bool try_edit(Edit& edit) {
    const auto exchange = [&] {
      std::swap(points_[edit.vertex], edit.place);
      for (auto& [number, face] : edit.faces) std::swap(faces_[number], face);
    };
    exchange();
    if (!is_clear(edit)) {
      exchange();
      return false;
    }
    for (const auto& [number, before] : edit.faces) {
      for (const int vertex : before)
        if (!has_corner(faces_[number], vertex)) std::erase(around_[vertex], number);
      if (faces_[number] == removed) continue;
      for (const int vertex : faces_[number])
        if (!has_corner(before, vertex)) around_[vertex].push_back(number);
      const Voxels old = voxels_of(std::exchange(boxes_[number], box_of(faces_[number])));
      for_each_voxel(voxels_of(boxes_[number]), [&, face = number](const Eigen::Vector3i& voxel) {
        if (!old.contains(voxel)) bucket(voxel).push_back(face);
      });
    }
    return true;
  }

  bool try_move(int vertex, const Point& place) {
    move_.vertex = vertex;
    move_.place = place;
    move_.faces.clear();
    for (const int number : around_[vertex]) move_.faces.emplace_back(number, faces_[number]);
    return try_edit(move_);
  }

  /// Without what was removed.
  Mesh mesh() const {
    Mesh all{Eigen::MatrixXd(points_.size(), 3), Eigen::MatrixXi(faces_.size(), 3)};
    for (int k = 0; k < 3; ++k) {
      for (Index row = 0; row < all.vertices.rows(); ++row) all.vertices(row, k) = points_[row][k];
      for (Index row = 0; row < all.faces.rows(); ++row) all.faces(row, k) = faces_[row][k];
    }
    return submesh(all, [&](int face) { return faces_[face] != removed; });
  }

 private:
  using Box = Eigen::AlignedBox3f;
  using Voxels = Eigen::AlignedBox3i;

  Box box_of(const Face& face) const {
    const auto slack = static_cast<float>(margin_ + 1e-6);  // and the rounding to floats
    Box box;
    for (const int vertex : face) box.extend(Eigen::Vector3d(points_[vertex].items).cast<float>());
    return {box.min().array() - slack, box.max().array() + slack};
  }

  Voxels voxels_of(const Box& box) const {
    return {(box.min() * per_length_).array().floor().cast<int>(),
            (box.max() * per_length_).array().floor().cast<int>()};
  }

  template <class Visit>
  static void for_each_voxel(const Voxels& voxels, const Visit& visit) {
    for (int z = voxels.min().z(); z <= voxels.max().z(); ++z)
      for (int y = voxels.min().y(); y <= voxels.max().y(); ++y)
        for (int x = voxels.min().x(); x <= voxels.max().x(); ++x) visit(Eigen::Vector3i(x, y, z));
  }

  std::vector<int>& bucket(const Eigen::Vector3i& voxel) {
    const auto at = voxel.cast<unsigned>();
    return buckets_[(at[0] + 19349663U * at[1] + 83492791U * at[2]) & (buckets_.size() - 1)];
  }

  /// A hash of voxels about twice as long as a face. One stays listed where it has been.
  void index_faces() {
    double length = 0;
    for (const Face& face : faces_) length += boxes_.emplace_back(box_of(face)).sizes().maxCoeff();
    per_length_ = static_cast<float>(static_cast<double>(faces_.size()) / (2 * length));
    buckets_.resize(std::bit_ceil(faces_.size()));
    visits_.resize(faces_.size());
    for (int face = 0; face < std::ssize(faces_); ++face)
      for_each_voxel(voxels_of(boxes_[face]),
                     [&](const Eigen::Vector3i& voxel) { bucket(voxel).push_back(face); });
  }

  /// With the edit in place, but not yet in the index.
  bool is_clear(const Edit& edit) {
    ++visit_;
    Box all;
    near_.clear();
    for (const auto& [number, before] : edit.faces) {
      visits_[number] = visit_;
      if (faces_[number] != removed)
        all.extend(near_.emplace_back(number, box_of(faces_[number])).second);
    }
    const std::size_t changed = near_.size();
    for_each_voxel(voxels_of(all), [&](const Eigen::Vector3i& voxel) {
      for (const int face : bucket(voxel))
        if (std::exchange(visits_[face], visit_) != visit_ && faces_[face][0] >= 0 &&
            boxes_[face].intersects(all))
          near_.emplace_back(face, boxes_[face]);
    });
    for (std::size_t i = 0; i < changed; ++i) {
      const Face& face = faces_[near_[i].first];
      const Point area =
          cross(points_[face[1]] - points_[face[0]], points_[face[2]] - points_[face[0]]);
      if (!(length_of(area) > margin_ * near_[i].second.sizes().sum())) return false;
      const Separator separator(points_, face, margin_);
      for (std::size_t j = i + 1; j < near_.size(); ++j)
        if (near_[i].second.intersects(near_[j].second) &&
            !separator.is_apart_from(faces_[near_[j].first]))
          return false;
    }
    return true;
  }

  double margin_;
  std::vector<Point> points_;
  std::vector<Face> faces_;
  std::vector<std::vector<int>> around_;
  std::vector<Box> boxes_;
  float per_length_ = 1;
  std::vector<std::vector<int>> buckets_;
  std::vector<unsigned> visits_;  ///< per face, the last search that met it
  unsigned visit_ = 0;
  Edit move_;
  std::vector<std::pair<int, Box>> near_;
};

}  // namespace diffgrid::isosurface::detail
