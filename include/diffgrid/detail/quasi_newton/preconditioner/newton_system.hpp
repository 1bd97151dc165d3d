#pragma once

// The preconditioner of a mesh: a model of the Hessian, factorised on the host. It has an N × N
// block for each edge, or, far more cheaply, one number that serves every axis.

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "diffgrid/detail/assembly/energy/hessians.hpp"
#include "diffgrid/detail/assembly/geometry.hpp"
#include "diffgrid/detail/linear/cholesky/cholesky.hpp"
#include "diffgrid/detail/linear/stiffness_model.hpp"
#include "diffgrid/detail/quasi_newton/outline_barrier.hpp"

namespace diffgrid::detail {

/// What a NewtonSystem is made of, all in host memory.
template <int N, class T>
struct NewtonTerms {
  StiffnessModel<N, T> model;
  const int* freedom = nullptr;
  Field<const T, N> positions{};
  /// Per simplex, a positive semi-definite Hessian by J. If this is null, the members below are not
  /// read, and each block is one number.
  const Hessian<N>* hessians = nullptr;
  /// Per simplex, the weight of |dJ J⁻¹|² / 2, which resists a change in proportion to how much of
  /// the simplex it would take.
  const double* damping = nullptr;
  const std::vector<Contact>* contacts = nullptr;
  double contact_weight = 0;
  const Constraints<N, T>* constraints = nullptr;  ///< for the vertices that slide
  Field<const T, N> gradient{};                    ///< including its part normal to the sphere
};

template <int N, class T>
class NewtonSystem {
 public:
  NewtonSystem(const MeshGeometry<N, T>& geometry, const Cpu& cpu)
      : geometry_(geometry), cpu_(cpu) {}

  auto cost() const { return cholesky_ ? cholesky_->cost() : Factorization::Cost{}; }

  /// Returns false if the matrix is not positive definite, as rounding can make it.
  bool update(const NewtonTerms<N, T>& terms, double min_shift = 0) {
    update_pattern(terms);
    held_.resize(geometry_.vertex_count());
    for (std::size_t vertex = 0; vertex < held_.size(); ++vertex)
      held_[vertex] = terms.freedom[vertex] == Freedom::held ? 1 : 0;
    const double shift = std::max(min_shift, tuning::diagonal_shift<T>);
    cpu_.for_each(
        0, geometry_.vertex_count(),
        [&](Index vertex) { fill_row(static_cast<int>(vertex), terms, shift); }, 128);
    if constexpr (N == 2)
      if (terms.contacts != nullptr)
        for (const Contact& contact : *terms.contacts) add_contact(contact, terms);
    return cholesky_->factorize(*matrix_, held_.data());
  }

  void apply(Field<T, N> vector) {
    if constexpr (std::is_same_v<T, double>) {
      cholesky_->solve(vector.data, N, vector.stride);
    } else {
      as_doubles_.assign(vector.data, vector.data + N * vector.stride);
      cholesky_->solve(as_doubles_.data(), N, vector.stride);
      for (std::size_t i = 0; i < as_doubles_.size(); ++i)
        vector.data[i] = static_cast<T>(as_doubles_[i]);
    }
  }

  /// The rows of held vertices are a displacement u. The others become -A⁻¹ B u, where A is their
  /// own part of the matrix and B couples them to the held ones.
  void extend_displacement(Field<T, N> vector) {
    const int size = matrix_->block_size();
    for (int vertex = 0; vertex < std::ssize(held_); ++vertex) {
      if (held_[vertex] == 0) continue;
      const auto moved = converted<double>(vector.template get<T>(Index{vertex}));
      const double* block = matrix_->blocks_of(vertex);
      for (const int neighbor : matrix_->graph()[vertex]) {
        block += size * size;
        if (held_[neighbor] != 0) continue;
        vector.add(neighbor, make_vec<N>([&](int j) {
                     const auto column = make_vec<N>([&](int i) {
                       return size > 1 ? block[i * N + j] : i == j ? *block : 0.0;
                     });
                     return static_cast<T>(-dot(column, moved));
                   }));
      }
    }
    apply(vector);
  }

 private:
  using Block = Mat<double, N>;

  /// A contact joins vertices that no edge does, so a new one needs a new ordering.
  void update_pattern(const NewtonTerms<N, T>& terms) {
    const int block_size = terms.hessians != nullptr ? N : 1;
    const std::vector<Contact> none;
    const std::vector<Contact>& contacts = terms.contacts != nullptr ? *terms.contacts : none;
    const bool fits =
        matrix_ && std::all_of(contacts.begin(), contacts.end(), [&](const Contact& contact) {
          const auto [vertex, from, to] = contact.vertices;
          return matrix_->has(vertex, from) && matrix_->has(vertex, to);
        });
    if (fits && matrix_->block_size() != block_size)
      matrix_ = std::make_unique<BlockMatrix>(matrix_->graph(), block_size);
    if (fits) return;
    cholesky_.reset();
    matrix_.reset();
    // Stamps list each neighbour once, so that few are left to sort.
    std::vector<int> listed_for(geometry_.vertex_count());
    const auto edges = [&](auto add) {
      std::fill(listed_for.begin(), listed_for.end(), -1);
      for (int vertex = 0; vertex < geometry_.vertex_count(); ++vertex)
        for (const int corner : geometry_.star[vertex])
          for (const int other : geometry_.simplices[corner / (N + 1)].items)
            if (other < vertex && std::exchange(listed_for[other], vertex) != vertex)
              add(other, vertex);
      for (const Contact& contact : contacts)
        for (int k = 1; k <= 2; ++k) add(contact.vertices[0], contact.vertices[k]);
    };
    matrix_ = std::make_unique<BlockMatrix>(Adjacency::of_edges(geometry_.vertex_count(), edges),
                                            block_size);
    cholesky_ = std::make_unique<Cholesky<>>(matrix_->graph(), cpu_);
    places_ = cholesky_->places().data();
  }

  void add_to_diagonal(double* block, double value) const {
    const int size = matrix_->block_size();
    for (int axis = 0; axis < size; ++axis) block[axis * (size + 1)] += value;
  }

  void fill_row(int vertex, const NewtonTerms<N, T>& terms, double shift) {
    const StiffnessModel<N, T>& model = terms.model;
    const int size = matrix_->block_size();
    matrix_->clear_row(vertex);
    double* own = matrix_->blocks_of(vertex);
    for (const int corner : geometry_.star[vertex])
      add_corner(vertex, corner / (N + 1), corner % (N + 1), terms);
    double trace = 0;
    for (int axis = 0; axis < size; ++axis) trace += own[axis * (size + 1)];
    const bool is_on_spring = (terms.freedom[vertex] & Freedom::on_spring) != 0;
    add_to_diagonal(own, shift * trace + model.min_mass +
                             (is_on_spring ? model.springs * model.laplacian[vertex] : 0));
    const Vec<T, N> mass = model.template mass_at<T>(vertex);
    for (int axis = 0; axis < N; ++axis)
      own[axis % size * (size + 1)] += double{mass[axis]} * size / N;
    if ((terms.freedom[vertex] & Freedom::sliding) != 0 && terms.hessians != nullptr)
      terms.constraints->boundary ? confine_to_patch(vertex, terms, trace)
                                  : confine_to_sphere(vertex, terms, trace);
  }

  DIFFGRID_FLATTEN void add_corner(int vertex, Index simplex, int corner,
                                   const NewtonTerms<N, T>& terms) {
    const RestShape<N, T>& shape = geometry_.shapes[simplex];
    const Vec<int, N + 1>& vertices = geometry_.simplices[simplex];
    const auto own_gradient = converted<double>(shape.gradient(corner)) * double{shape.weight};
    double stiffness = terms.model.floor;
    for (const int other : vertices.items)
      stiffness += terms.model.template stiffness_at<T>(other) / (N + 1);
    // The part that is the same along every axis is `isotropic` · (the other corner's gradient).
    Vec<double, N> isotropic = own_gradient * stiffness;
    Vec<Vec<double, N * N>, N> rows{};
    if (terms.hessians != nullptr) {
      const Block jacobian =
          converted<double>(shape.jacobian(positions_of(terms.positions, vertices)));
      const Block adjugate = cofactors(jacobian);
      const double volume = determinant(jacobian);
      if (terms.damping[simplex] > 0 && volume != 0)
        isotropic = isotropic + times(transposed_times(adjugate, adjugate), own_gradient) *
                                    (terms.damping[simplex] / (volume * volume));
      const Hessian<N>& hessian = terms.hessians[simplex];
      DIFFGRID_UNROLL
      for (int row = 0; row < N * N; ++row)
        rows[row / N] = rows[row / N] + hessian[row] * own_gradient[row % N];
    }
    DIFFGRID_NO_UNROLL
    for (int k = 0; k <= N; ++k) {
      if (held_[vertex] == 0 && places_[vertices[k]] < places_[vertex]) continue;
      const auto other_gradient = converted<double>(shape.gradient(k));
      double* block = matrix_->block(vertex, vertices[k]);
      const double shared = dot(isotropic, other_gradient);
      if (terms.hessians == nullptr) {
        *block += shared;
        continue;
      }
      DIFFGRID_UNROLL
      for (int i = 0; i < N * N; ++i)
        block[i] +=
            (i / N == i % N ? shared : 0) +
            dot(make_vec<N>([&](int b) { return rows[i / N][i % N * N + b]; }), other_gradient);
    }
  }

  /// Adds a stiff spring normal to the sphere, and the constraint's Hessian times its Lagrange
  /// multiplier.
  void confine_to_sphere(int vertex, const NewtonTerms<N, T>& terms, double trace) {
    const Vec<T, N> normal =
        terms.constraints->sphere.normal(terms.positions.template get<T>(Index{vertex}));
    const double multiplier = -dot(normal, terms.gradient.template get<T>(Index{vertex}));
    double* own = matrix_->blocks_of(vertex);
    if (multiplier > 0 && std::isfinite(multiplier))
      add_to_diagonal(own, multiplier / terms.constraints->sphere.radius);
    for (int i = 0; i < N * N; ++i)
      own[i] += tuning::sliding_stiffness * trace * normal[i / N] * normal[i % N];
  }

  /// Adds a stiff spring in each direction that leaves the boundary.
  void confine_to_patch(int vertex, const NewtonTerms<N, T>& terms, double trace) {
    const auto place = terms.constraints->boundary->on_host().nearest(
        terms.constraints->patch_of[vertex], terms.positions.template get<T>(Index{vertex}));
    Vec<double, N> direction = converted<double>(place.direction);
    direction = direction * (1 / std::sqrt(std::max(dot(direction, direction), 1e-300)));
    double* own = matrix_->blocks_of(vertex);
    for (int i = 0; i < N * N; ++i) {
      const double along = direction[i / N] * direction[i % N];
      own[i] += tuning::sliding_stiffness * trace *
                (place.is_curve ? (i / N == i % N ? 1 : 0) - along : along);
    }
  }

  void add_contact(const Contact& contact, const NewtonTerms<N, T>& terms) {
    for (int pair = 0; pair < 9; ++pair) {
      const int row = contact.vertices[pair / 3];
      const int column = contact.vertices[pair % 3];
      if (held_[row] != 0 || held_[column] != 0) continue;
      const double weight = terms.contact_weight * contact.curvature * contact.weights[pair / 3] *
                            contact.weights[pair % 3];
      double* block = matrix_->block(row, column);
      for (int i = 0; i < 4; ++i)
        block[i] += weight * contact.direction[i / 2] * contact.direction[i % 2];
    }
  }

  const MeshGeometry<N, T>& geometry_;
  Cpu cpu_;
  std::unique_ptr<BlockMatrix> matrix_;
  std::unique_ptr<Factorization> cholesky_;
  const int* places_ = nullptr;
  std::vector<char> held_;
  std::vector<double> as_doubles_;
};

}  // namespace diffgrid::detail
