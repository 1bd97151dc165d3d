#pragma once

// A Gauss-Newton step of a mesh's vertices on
//   Σ over points of |distance| / noise  +  bending × Σ over edges of length × |bend|,
// each with its kink rounded. The second sum flattens walls, and keeps the creases between them.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/linear/conjugate_gradients.hpp"
#include "diffgrid/isosurface/detail/finishing/matching.hpp"

namespace diffgrid::isosurface::detail {

/// The dihedral angle across the edge from corner 0 to corner 1, positive in a valley, and its
/// gradient. Corner 2 is on the edge's left and 3 on its right.
struct Hinge {
  double bend;
  Vec<Point, 4> gradient;

  explicit Hinge(const Vec<Point, 4>& at) : gradient{} {
    const Point edge = at[1] - at[0];
    const Vec<Point, 2> areas{{cross(edge, at[2] - at[0]), cross(at[3] - at[0], edge)}};
    bend = -dihedral_angle(edge, areas[0], areas[1]);
    for (int side = 0; side < 2; ++side) {
      gradient[2 + side] = areas[side] * (norm(edge) / dot(areas[side], areas[side]));
      const double along = dot(at[2 + side] - at[0], edge) / dot(edge, edge);
      gradient[0] = gradient[0] - gradient[2 + side] * (1 - along);
      gradient[1] = gradient[1] - gradient[2 + side] * along;
    }
  }
};

/// Lengths are counted in cells.
class Polisher {
 public:
  Polisher(GuardedMesh& mesh, const tuning::Finish& finish, double cell)
      : mesh_(mesh), points_(mesh.points()), faces_(mesh.faces()), finish_(finish), cell_(cell) {}

  void step(const std::vector<Match>& matches, double noise) {
    add_points(matches, noise / cell_);
    add_hinges();
    std::vector<Move> moves(points_.size(), Move::Zero());
    for (int round = 0; round < tuning::reweighting_rounds; ++round) {
      std::vector<Move> forces(points_.size(), Move::Zero());
      const std::vector<Eigen::Matrix3f> inverses = linearize(moves, forces);
      const auto multiply = [&](const std::vector<Move>& x, std::vector<Move>& product) {
        apply(x, product);
      };
      const std::vector<Move> more =
          conjugate_gradients(std::move(forces), inverses, tuning::polishing_iterations, multiply);
      for (std::size_t i = 0; i < moves.size(); ++i) moves[i] += more[i];
    }
    apply_moves(moves);
  }

 private:
  using Move = Eigen::Vector3f;

  /// The least squares of a face's points, in the heights of its corners.
  struct FaceTerm {
    Move normal = Move::Zero();
    Eigen::Matrix3f hessian = Eigen::Matrix3f::Zero();
    Eigen::Vector3f right_side = Eigen::Vector3f::Zero();
  };

  struct HingeTerm {
    std::array<int, 4> vertices;
    std::array<Move, 4> gradient;
    float bend;
    float cost;  ///< per radian
    float weight = 0;

    float change(const std::vector<Move>& moves) const {
      float sum = 0;
      for (int k = 0; k < 4; ++k) sum += gradient[k].dot(moves[vertices[k]]);
      return sum;
    }
  };

  static Move narrowed(const Point& point) { return Eigen::Vector3d(point.items).cast<float>(); }

  /// The energy is scaled by noise², so that a near point has a weight of 1.
  void add_points(const std::vector<Match>& matches, double noise) {
    noise_ = static_cast<float>(noise);
    face_terms_.resize(faces_.size());
    for (std::size_t i = 0; i < faces_.size(); ++i)
      face_terms_[i].normal = narrowed(normalized(
          area_vector(points_[faces_[i][0]], points_[faces_[i][1]], points_[faces_[i][2]])));
    const auto per_cell = static_cast<float>(1 / cell_);
    for (const Match& match : matches) {
      const float squared = match.squared_distance * per_cell * per_cell;
      const auto falloff = static_cast<float>(
          1 - squared / (tuning::max_point_distance * tuning::max_point_distance));
      if (!(falloff > 0)) continue;
      const float weight = falloff * std::max(1 / std::sqrt(1 + squared / (4 * noise_ * noise_)),
                                              tuning::far_point_weight);
      const Eigen::Vector3f barycentric(match.barycentric.items);
      face_terms_[match.face].hessian += weight * barycentric * barycentric.transpose();
      face_terms_[match.face].right_side += weight * match.height * per_cell * barycentric;
    }
  }

  void add_hinges() {
    for (const Face& face : faces_) {
      for (int k = 0; k < 3; ++k) {
        const int a = face[k];
        const int b = face[(k + 1) % 3];
        const int right = a < b ? mesh_.triangle_on(b, a) : -1;
        if (right < 0) continue;
        HingeTerm& term = hinge_terms_.emplace_back();
        term.vertices = {a, b, face[(k + 2) % 3], third_corner(faces_[right], a, b)};
        const Hinge hinge(
            make_vec<4>([&](int i) { return points_[term.vertices[i]] * (1 / cell_); }));
        for (int i = 0; i < 4; ++i) term.gradient[i] = narrowed(hinge.gradient[i]);
        term.bend = static_cast<float>(hinge.bend);
        term.cost = static_cast<float>(finish_.bending * noise_ *
                                       (1 + std::pow(noise_ / tuning::coarse_noise, 2)) *
                                       norm(points_[b] - points_[a]) / cell_);
      }
    }
  }

  /// Weighs the hinges as they are after `moves`. Returns the inverses of the diagonal blocks.
  std::vector<Eigen::Matrix3f> linearize(const std::vector<Move>& moves,
                                         std::vector<Move>& forces) {
    std::vector<Eigen::Matrix3f> blocks(points_.size(),
                                        finish_.damping * Eigen::Matrix3f::Identity());
    std::vector<Move> product(points_.size(), Move::Zero());
    for (HingeTerm& term : hinge_terms_) {
      term.weight = term.cost / std::hypot(term.bend + term.change(moves),
                                           static_cast<float>(tuning::bend_rounding));
      for (int k = 0; k < 4; ++k) {
        forces[term.vertices[k]] -= term.weight * term.bend * term.gradient[k];
        blocks[term.vertices[k]] += term.weight * term.gradient[k] * term.gradient[k].transpose();
      }
    }
    for (std::size_t i = 0; i < faces_.size(); ++i) {
      const FaceTerm& term = face_terms_[i];
      for (int k = 0; k < 3; ++k) {
        forces[faces_[i][k]] += term.right_side[k] * term.normal;
        blocks[faces_[i][k]] += term.hessian(k, k) * term.normal * term.normal.transpose();
      }
    }
    apply(moves, product);
    for (std::size_t i = 0; i < blocks.size(); ++i) {
      forces[i] -= product[i];
      const Eigen::Matrix3d block = blocks[i].cast<double>();
      blocks[i] =
          (block + 1e-5 * block.trace() * Eigen::Matrix3d::Identity()).inverse().cast<float>();
    }
    return blocks;
  }

  void apply(const std::vector<Move>& moves, std::vector<Move>& product) const {
    for (std::size_t i = 0; i < moves.size(); ++i) product[i] += finish_.damping * moves[i];
    for (std::size_t i = 0; i < faces_.size(); ++i) {
      const FaceTerm& term = face_terms_[i];
      const Face& face = faces_[i];
      const Eigen::Vector3f heights(term.normal.dot(moves[face[0]]),
                                    term.normal.dot(moves[face[1]]),
                                    term.normal.dot(moves[face[2]]));
      const Eigen::Vector3f products = term.hessian * heights;
      for (int k = 0; k < 3; ++k) product[face[k]] += products[k] * term.normal;
    }
    for (const HingeTerm& term : hinge_terms_) {
      const float moment = term.weight * term.change(moves);
      for (int k = 0; k < 4; ++k) product[term.vertices[k]] += moment * term.gradient[k];
    }
  }

  /// A move that the guard refuses, or that makes a sliver, is tried again after its neighbours',
  /// and then at half its length.
  void apply_moves(const std::vector<Move>& moves) {
    std::vector<int> waiting;
    for (int vertex = 0; vertex < std::ssize(moves); ++vertex)
      if (moves[vertex].norm() > tuning::min_move * noise_) waiting.push_back(vertex);
    for (const double fraction : {1.0, 1.0, 0.5}) {
      std::erase_if(waiting, [&](int vertex) {
        const double length =
            fraction * cell_ /
            std::max<double>(moves[vertex].norm() / tuning::max_point_distance, 1);
        const Point place =
            points_[vertex] + make_vec<3>([&](int axis) { return length * moves[vertex][axis]; });
        for (const LinkEdge& edge : mesh_.link(vertex)) {
          const Face& face = faces_[edge.triangle];
          const auto at = [&](int k) { return face[k] == vertex ? place : points_[face[k]]; };
          const double sine = smallest_sine(at(0), at(1), at(2));
          if (sine < tuning::thinnest_sine &&
              sine < tuning::max_thinning *
                         smallest_sine(points_[face[0]], points_[face[1]], points_[face[2]]))
            return false;
        }
        return mesh_.try_move(vertex, place);
      });
    }
  }

  GuardedMesh& mesh_;
  const std::vector<Point>& points_;
  const std::vector<Face>& faces_;
  const tuning::Finish& finish_;
  double cell_;
  float noise_ = 0;
  std::vector<FaceTerm> face_terms_;
  std::vector<HingeTerm> hinge_terms_;
};

}  // namespace diffgrid::isosurface::detail
