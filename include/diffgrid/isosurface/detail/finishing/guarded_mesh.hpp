#pragma once

// A mesh that takes only those edits that leave it free of self-intersections.

#include <Eigen/Geometry>
#include <algorithm>
#include <bit>
#include <cmath>
#include <span>
#include <vector>

#include "diffgrid/isosurface/detail/finishing/separator.hpp"
#include "diffgrid/isosurface/mesh.hpp"

namespace diffgrid::isosurface::detail {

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

  void list_neighbors(int vertex, std::vector<int>& neighbors) const {
    neighbors.clear();
    for (const int face : around_[vertex])
      for (const int other : faces_[face])
        if (other != vertex &&
            std::find(neighbors.begin(), neighbors.end(), other) == neighbors.end())
          neighbors.push_back(other);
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
  using Box = Eigen::AlignedBox4f;  ///< the fourth axis only fills a vector register
  using Voxels = Eigen::AlignedBox3i;

  Box box_of(const Face& face) const {
    const auto slack = static_cast<float>(margin_ + 1e-6);  // and the rounding to floats
    Box box;
    for (const int vertex : face)
      box.extend(Eigen::Vector4d(points_[vertex][0], points_[vertex][1], points_[vertex][2], 0)
                     .cast<float>());
    return {box.min().array() - slack, box.max().array() + slack};
  }

  static bool overlap(const Box& a, const Box& b) {
    const Eigen::Vector4f gaps = (a.min() - b.max()).cwiseMax(b.min() - a.max());
    return std::max(std::max(gaps[0], gaps[1]), gaps[2]) <= 0;
  }

  Voxels voxels_of(const Box& box) const {
    return {(box.min().head<3>() * per_length_).array().floor().cast<int>(),
            (box.max().head<3>() * per_length_).array().floor().cast<int>()};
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

  /// The numbers that pass a test, without a branch on it, which no processor would predict.
  template <class Test>
  std::span<const std::size_t> those_of(std::size_t first, std::size_t end, const Test& passes) {
    if (passed_.size() < end) passed_.resize(end);
    std::size_t count = 0;
    for (std::size_t k = first; k < end; ++k) {
      passed_[count] = k;
      count += std::size_t{passes(k)};
    }
    return {passed_.data(), count};
  }

  /// With the edit in place, but not yet in the index.
  DIFFGRID_FLATTEN bool is_clear(const Edit& edit) {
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
      const std::vector<int>& listed = bucket(voxel);
      const auto is_near = [&](std::size_t k) { return overlap(boxes_[listed[k]], all); };
      for (const std::size_t k : those_of(0, listed.size(), is_near)) {
        const int face = listed[k];
        if (std::exchange(visits_[face], visit_) != visit_ && faces_[face][0] >= 0)
          near_.emplace_back(face, boxes_[face]);
      }
    });
    for (std::size_t i = 0; i < changed; ++i) {
      const Face& face = faces_[near_[i].first];
      const Point area =
          cross(points_[face[1]] - points_[face[0]], points_[face[2]] - points_[face[0]]);
      if (!(length_of(area) > margin_ * near_[i].second.sizes().head<3>().sum())) return false;
      const Separator separator(points_, face, margin_);
      const auto is_near = [&](std::size_t j) { return overlap(near_[i].second, near_[j].second); };
      for (const std::size_t j : those_of(i + 1, near_.size(), is_near))
        if (!separator.is_apart_from(faces_[near_[j].first])) return false;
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
  std::vector<std::size_t> passed_;
  std::vector<std::pair<int, Box>> near_;
};

}  // namespace diffgrid::isosurface::detail
