#pragma once

// Gives a level set's creases their own edges, as extended marching cubes does (Kobbelt et al.). An
// edge whose ends have different normals is split where their tangent planes meet, and a face with
// three such edges gets the corner where all three do.

#include <Eigen/LU>
#include <array>
#include <cmath>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "diffgrid/isosurface/detail/field/sharp_interpolant.hpp"
#include "diffgrid/isosurface/detail/finishing/guarded_mesh.hpp"

namespace diffgrid::isosurface::detail {

/// Of a point in the scene's frame. The gradient may be left out if the second argument is false.
using FrameField = std::function<Tangent(const Eigen::Vector3f&, bool needs_gradient)>;

struct SurfacePoint {
  Eigen::Vector3f point;
  Eigen::Vector3f normal;
};

/// A point of the level set within a cell of `start`, by Newton's method.
inline std::optional<SurfacePoint> project(const FrameField& field, const Eigen::Vector3f& start,
                                           float cell) {
  Eigen::Vector3f point = start;
  for (int step = 0; step < tuning::max_newton_steps && (point - start).norm() < cell; ++step) {
    const Tangent here = field(point, true);
    const Eigen::Vector3f move = here.gradient * (here.value / here.gradient.squaredNorm());
    point -= move;
    if (move.norm() < tuning::newton_tolerance * cell)
      return SurfacePoint{point, here.gradient.normalized()};
  }
  return std::nullopt;
}

class CreaseSplitter {
 public:
  CreaseSplitter(const FrameField& field, float cell) : field_(field), cell_(cell) {}

  /// Vertices on a rim stay where they are. `margin` is the GuardedMesh's.
  Mesh run(const Mesh& mesh, double margin, const Cpu& cpu) && {
    places_.resize(mesh.vertices.rows());
    for (const auto vertex : mesh.vertices.rowwise()) vertices_.emplace_back(vertex);
    cpu.for_each(0, mesh.vertices.rows(), [&](Index vertex) {
      places_[vertex] = project(field_, vertices_[vertex].cast<float>(), cell_);
    });
    for (const auto face : mesh.faces.rowwise()) split_face({face[0], face[1], face[2]});

    // The new vertices start on the old faces, and then move as far as the guard lets them.
    GuardedMesh guarded(
        {Eigen::Matrix3Xd::Map(vertices_[0].data(), 3, std::ssize(vertices_)).transpose(),
         Eigen::Matrix3Xi::Map(faces_[0].data(), 3, std::ssize(faces_)).transpose()},
        margin);
    std::vector<int> waiting;
    for (int vertex = 0; vertex < std::ssize(places_); ++vertex)
      if (places_[vertex] && !guarded.is_on_boundary(vertex) &&
          (places_[vertex]->point - vertices_[vertex].cast<float>()).norm() >
              tuning::min_field_move * cell_)
        waiting.push_back(vertex);
    for (int pass = 0; pass < 3; ++pass)
      std::erase_if(waiting, [&](int vertex) {
        return guarded.try_move(vertex, point_in<3>(places_[vertex]->point.transpose(), 0));
      });
    return guarded.mesh();
  }

 private:
  /// Where three planes meet, if that is near `middle` and on the level set.
  std::optional<SurfacePoint> intersection(const std::array<SurfacePoint, 3>& planes,
                                           const Eigen::Vector3f& middle) const {
    Eigen::Matrix3f normals;
    Eigen::Vector3f offsets;
    for (int k = 0; k < 3; ++k) {
      normals.row(k) = planes[k].normal;
      offsets[k] = planes[k].normal.dot(planes[k].point - middle);
    }
    const Eigen::Vector3f move = normals.inverse() * offsets;
    if (!(move.norm() < tuning::max_crease_distance * cell_)) return std::nullopt;
    const Tangent there = field_(middle + move, true);
    if (!(std::abs(there.value) <= tuning::max_crease_error * cell_ * there.gradient.norm()))
      return std::nullopt;
    return SurfacePoint{middle + move, planes[0].normal};
  }

  int add_vertex(const Eigen::Vector3d& start, const std::optional<SurfacePoint>& place) {
    vertices_.push_back(start);
    places_.push_back(place);
    return static_cast<int>(vertices_.size()) - 1;
  }

  /// The vertex on an edge, or -1 if no crease crosses it.
  int split_edge(int a, int b) {
    if (!places_[a] || !places_[b] ||
        places_[a]->normal.dot(places_[b]->normal) > tuning::max_field_crease_cosine)
      return -1;
    const auto [entry, is_new] = splits_.emplace(std::minmax(a, b), -1);
    if (!is_new) return entry->second;
    const SurfacePoint from = *places_[a];
    const SurfacePoint to = *places_[b];
    // The point of the edge that lies under the crease is as far below one plane as below the
    // other.
    const Eigen::Vector3f edge = to.point - from.point;
    const float rise = std::abs(from.normal.dot(edge));
    const float fall = std::abs(to.normal.dot(edge));
    const double t = std::clamp(fall / (rise + fall + 1e-30), tuning::min_split_fraction,
                                1 - tuning::min_split_fraction);
    const Eigen::Vector3d start = (1 - t) * vertices_[a] + t * vertices_[b];
    const Eigen::Vector3f middle = start.cast<float>();
    auto place =
        intersection({from, to, {middle, from.normal.cross(to.normal).normalized()}}, middle);
    if (!place) place = project(field_, middle, cell_);
    return entry->second = add_vertex(start, place);
  }

  void split_face(Face face) {
    Face middles{};
    for (int k = 0; k < 3; ++k) middles[k] = split_edge(face[k], face[(k + 1) % 3]);
    const auto whole = std::count(middles.begin(), middles.end(), -1);
    if (whole == 3) return faces_.push_back(face);
    while (whole > 0 && !(middles[0] >= 0 && middles[2] < 0)) {
      std::rotate(face.begin(), face.begin() + 1, face.end());
      std::rotate(middles.begin(), middles.begin() + 1, middles.end());
    }
    const auto [a, b, c] = face;
    const auto [ab, bc, ca] = middles;
    if (whole == 2) return void(faces_.insert(faces_.end(), {{a, ab, c}, {ab, b, c}}));
    if (whole == 1)
      return void(faces_.insert(faces_.end(), {{ab, b, bc}, {a, ab, c}, {ab, bc, c}}));
    faces_.insert(faces_.end(), {{a, ab, ca}, {b, bc, ab}, {c, ca, bc}});
    const Eigen::Vector3d start = (vertices_[ab] + vertices_[bc] + vertices_[ca]) / 3;
    const auto corner = intersection({*places_[a], *places_[b], *places_[c]}, start.cast<float>());
    if (!corner) return faces_.push_back(middles);
    const int tip = add_vertex(start, corner);
    faces_.insert(faces_.end(), {{ab, bc, tip}, {bc, ca, tip}, {ca, ab, tip}});
  }

  const FrameField& field_;
  float cell_;
  std::vector<Eigen::Vector3d> vertices_;
  std::vector<std::optional<SurfacePoint>> places_;  ///< where each vertex belongs
  std::vector<Face> faces_;
  std::map<std::pair<int, int>, int> splits_;
};

}  // namespace diffgrid::isosurface::detail
