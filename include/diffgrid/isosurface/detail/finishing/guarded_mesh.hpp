#pragma once

// A mesh that takes only those edits that leave it free of self-intersections.

#include <Eigen/Geometry>
#include <algorithm>
#include <bit>
#include <span>
#include <vector>

#include "diffgrid/detail/geometry/connectivity/triangle_links.hpp"
#include "diffgrid/isosurface/detail/finishing/separator.hpp"
#include "diffgrid/isosurface/mesh.hpp"

namespace diffgrid::isosurface::detail {

class GuardedMesh : public TriangleLinks {
 public:
  /// Faces that an edit changes keep `margin` from all others.
  GuardedMesh(const Mesh& mesh, double margin)
      : TriangleLinks(mesh.vertices.rows()), margin_(margin) {
    for (Index row = 0; row < mesh.vertices.rows(); ++row)
      points_.push_back(point_in<3>(mesh.vertices, row));
    for (int face = 0; face < mesh.faces.rows(); ++face) {
      faces_.push_back({mesh.faces(face, 0), mesh.faces(face, 1), mesh.faces(face, 2)});
      add_triangle(faces_[face][0], {faces_[face][1], faces_[face][2], face});
    }
    index_faces();
  }

  static constexpr Face removed{-1, -1, -1};

  /// One vertex moves to `place`, and some faces get other corners or are `removed`. All faces that
  /// the vertex then has must be among them, if it moves.
  struct Edit {
    int vertex = 0;
    Point place{};
    std::vector<std::pair<int, Face>> faces{};
  };

  const std::vector<Point>& points() const { return points_; }
  const std::vector<Face>& faces() const { return faces_; }

  /// Returns whether the edit was made.
  bool try_edit(Edit& edit) {
    const auto exchange = [&] {
      std::swap(points_[edit.vertex], edit.place);
      for (auto& [number, face] : edit.faces) std::swap(faces_[number], face);
    };
    exchange();
    if (!is_intersection_free(edit)) {
      exchange();
      return false;
    }
    for (const auto& [number, before] : edit.faces) {
      const Face& after = faces_[number];
      if (after != before) remove_triangle(before[0], {before[1], before[2], number});
      if (after == removed) continue;
      if (after != before) add_triangle(after[0], {after[1], after[2], number});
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
    for (const LinkEdge& edge : link(vertex))
      move_.faces.emplace_back(edge.triangle, faces_[edge.triangle]);
    return try_edit(move_);
  }

  /// The mesh as it is now, without the removed faces and vertices.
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

  /// A spatial hash, with voxels about twice as long as a face. A face that moves is added to its
  /// new voxels, and is never taken out of its old ones.
  void index_faces() {
    double length = 0;
    for (const Face& face : faces_) length += boxes_.emplace_back(box_of(face)).sizes().maxCoeff();
    per_length_ = static_cast<float>(static_cast<double>(faces_.size()) / (2 * length));
    buckets_.resize(std::bit_ceil(faces_.size()));
    stamps_.resize(faces_.size());
    for (int face = 0; face < std::ssize(faces_); ++face)
      for_each_voxel(voxels_of(boxes_[face]),
                     [&](const Eigen::Vector3i& voxel) { bucket(voxel).push_back(face); });
  }

  /// The indices that pass a test, found without a branch, since that could not be predicted.
  template <class Test>
  std::span<const std::size_t> filter(std::size_t first, std::size_t end, const Test& passes) {
    if (passed_.size() < end) passed_.resize(end);
    std::size_t count = 0;
    for (std::size_t k = first; k < end; ++k) {
      passed_[count] = k;
      count += std::size_t{passes(k)};
    }
    return {passed_.data(), count};
  }

  /// Whether the changed faces intersect nothing. The edit is in place, but not yet in the hash.
  DIFFGRID_FLATTEN bool is_intersection_free(const Edit& edit) {
    ++stamp_;
    Box all;
    candidates_.clear();
    for (const auto& [number, before] : edit.faces) {
      stamps_[number] = stamp_;
      if (faces_[number] != removed)
        all.extend(candidates_.emplace_back(number, box_of(faces_[number])).second);
    }
    const std::size_t changed = candidates_.size();
    for_each_voxel(voxels_of(all), [&](const Eigen::Vector3i& voxel) {
      const std::vector<int>& listed = bucket(voxel);
      const auto is_near = [&](std::size_t k) { return overlap(boxes_[listed[k]], all); };
      for (const std::size_t k : filter(0, listed.size(), is_near)) {
        const int face = listed[k];
        if (std::exchange(stamps_[face], stamp_) != stamp_ && faces_[face][0] >= 0)
          candidates_.emplace_back(face, boxes_[face]);
      }
    });
    for (std::size_t i = 0; i < changed; ++i) {
      const Face& face = faces_[candidates_[i].first];
      const Point area = area_vector(points_[face[0]], points_[face[1]], points_[face[2]]);
      if (!(norm(area) > margin_ * candidates_[i].second.sizes().head<3>().sum())) return false;
      const Separator separator(points_, face, margin_);
      const auto is_near = [&](std::size_t j) {
        return overlap(candidates_[i].second, candidates_[j].second);
      };
      for (const std::size_t j : filter(i + 1, candidates_.size(), is_near))
        if (!separator.is_apart_from(faces_[candidates_[j].first])) return false;
    }
    return true;
  }

  double margin_;
  std::vector<Point> points_;
  std::vector<Face> faces_;
  std::vector<Box> boxes_;
  float per_length_ = 1;
  std::vector<std::vector<int>> buckets_;
  std::vector<unsigned> stamps_;  ///< per face, the last search that met it
  unsigned stamp_ = 0;
  Edit move_;
  std::vector<std::size_t> passed_;
  std::vector<std::pair<int, Box>> candidates_;
};

}  // namespace diffgrid::isosurface::detail
