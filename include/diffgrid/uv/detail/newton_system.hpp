#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "diffgrid/uv/detail/chart.hpp"
#include "diffgrid/uv/detail/cholesky.hpp"
#include "diffgrid/uv/detail/face_model.hpp"
#include "diffgrid/uv/detail/outline.hpp"

namespace diffgrid::uv::detail {

enum class Freedom : char { free, on_circle, held };  ///< the circle is the unit circle

/// Gathers the faces' and the contacts' quadratic terms by vertex, and solves for a step.
class NewtonSystem {
 public:
  NewtonSystem(const Chart& chart, const Cpu& cpu)
      : chart_(chart), outgoing_(chart.outgoing()), cpu_(cpu) {}

  Points gradient;

  void assemble(const std::vector<Face>& faces, const std::vector<Quadratic>& terms, double scale,
                const std::vector<Contact>& contacts, double contact_weight) {
    make_room_for(contacts);
    BlockMatrix& matrix = solver().matrix;
    matrix.clear();
    gradient.setZero(2, chart_.vertex_count());
    cpu_.for_each(
        0, chart_.vertex_count(),
        [&](Index vertex) {
          for (const int corner : outgoing_[vertex])
            add_corner(corner, faces[corner / 3], terms[corner / 3], scale, matrix);
        },
        256);
    for (const Contact& contact : contacts) {
      const Eigen::Matrix2d stiffness =
          contact_weight * contact.curvature * contact.direction * contact.direction.transpose();
      for (int i = 0; i < 3; ++i) {
        gradient.col(contact.vertices[i]) +=
            contact_weight * contact.slope * contact.shares[i] * contact.direction;
        for (int j = 0; j < 3; ++j)
          matrix(contact.vertices[i], contact.vertices[j]) +=
              contact.shares[i] * contact.shares[j] * stiffness;
      }
    }
  }

  /// Restricts the system to the ways that each vertex may move, and factorises it.
  bool factorize(const Points& uv, const std::vector<Freedom>& freedom) {
    BlockMatrix& matrix = solver().matrix;
    const auto projector = [&](int vertex) -> Eigen::Matrix2d {
      if (freedom[vertex] == Freedom::held) return Eigen::Matrix2d::Zero();
      if (freedom[vertex] == Freedom::free) return Eigen::Matrix2d::Identity();
      return Eigen::Matrix2d::Identity() - uv.col(vertex) * uv.col(vertex).transpose();
    };
    for (int vertex = 0; vertex < chart_.vertex_count(); ++vertex) {
      Eigen::Matrix2d& own = matrix(vertex, vertex);
      // The shift makes the rigid motions of a free chart definite.
      const double size = own.trace();
      own.diagonal().array() += 1e-11 * size;
      if (freedom[vertex] == Freedom::free) continue;
      const Eigen::Matrix2d allowed = projector(vertex);
      const double bend = std::max(-gradient.col(vertex).dot(uv.col(vertex)), 0.0);
      own =
          allowed * own * allowed + bend * allowed + size * (Eigen::Matrix2d::Identity() - allowed);
      gradient.col(vertex) = allowed * gradient.col(vertex);
      for (const int neighbor : matrix.graph()[vertex]) {
        matrix(vertex, neighbor) = allowed * matrix(vertex, neighbor);
        matrix(neighbor, vertex) = matrix(neighbor, vertex) * allowed;
      }
    }
    return solver().cholesky.factorize(matrix);
  }

  Points step() { return -solver().cholesky.solve(gradient); }

 private:
  struct Solver {
    BlockMatrix matrix;
    Cholesky cholesky;
  };

  Solver& solver() { return *solver_; }

  void add_corner(int corner, const Face& face, const Quadratic& term, double scale,
                  BlockMatrix& matrix) {
    const Triangle& triangle = chart_.triangles[corner / 3];
    const int vertex = triangle[corner % 3];
    const Eigen::Matrix<double, 2, 3> shape = scale * shape_gradients(face);
    const Eigen::Vector2d mine = face.weight * shape.col(corner % 3);
    gradient.col(vertex) += mine[0] * term.gradient.head<2>() + mine[1] * term.gradient.tail<2>();
    const Eigen::Matrix<double, 2, 4> rows =
        mine[0] * term.curvature.topRows<2>() + mine[1] * term.curvature.bottomRows<2>();
    for (int k = 0; k < 3; ++k)
      matrix(vertex, triangle[k]) +=
          shape(0, k) * rows.leftCols<2>() + shape(1, k) * rows.rightCols<2>();
  }

  /// A contact joins vertices that no edge does, so a new one needs a new ordering.
  void make_room_for(const std::vector<Contact>& contacts) {
    const auto fits = [&](const Contact& contact) {
      const auto [vertex, from, to] = contact.vertices;
      return solver().matrix.has(vertex, from) && solver().matrix.has(vertex, to);
    };
    if (solver_ && std::all_of(contacts.begin(), contacts.end(), fits)) return;
    solver_.reset();
    BlockMatrix matrix(chart_.vertex_count(), [&](auto add) {
      for (int halfedge = 0; halfedge < chart_.halfedge_count(); ++halfedge)
        add(chart_.tail(halfedge), chart_.head(halfedge));
      for (const Contact& contact : contacts)
        for (int k = 1; k <= 2; ++k) add(contact.vertices[0], contact.vertices[k]);
    });
    Cholesky cholesky(matrix.graph(), cpu_);
    solver_ = std::make_unique<Solver>(Solver{std::move(matrix), std::move(cholesky)});
  }

  const Chart& chart_;
  Adjacency outgoing_;
  Cpu cpu_;
  std::unique_ptr<Solver> solver_;
};

}  // namespace diffgrid::uv::detail
