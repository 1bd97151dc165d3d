#pragma once

#include <Eigen/Core>
#include <optional>
#include <type_traits>

#include "diffgrid/detail/lambda_kernels.hpp"
#include "diffgrid/detail/layout.hpp"
#include "diffgrid/detail/user_matrices.hpp"
#include "diffgrid/kernels/transfer.hpp"

namespace diffgrid::detail {

/// Sums terms over the simplices of a grid or a mesh, with their gradients.
template <class Cells, class Backend>
class CellSums {
 public:
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  /// Cells per task: a few tens of microseconds of work.
  static constexpr Index grain = std::max(512 / Cells::simplex_count, 1);

  /// Where a gradient goes: a range of slots, or of vertices if there is no `vertex_of`.
  struct Target {
    Field<T, N> gradient;
    Range range;
    const int* vertex_of = nullptr;
  };

  CellSums(const Cells& cells, Arena<Backend>& arena)
      : cells(cells),
        backend(arena.backend()),
        forces_(arena.template zeros<Vec<T, N>>(cells.force_count())) {}

  /// Returns a cell's energy, and leaves its forces for gather().
  template <class Term>
  SumCell<Cells, Term> kernel(const Term& term, Field<const T, N> positions,
                              const Selection& selection = {}) const {
    return {cells, positions, forces_, selection, term};
  }

  void gather(const Target& target, double weight) const {
    backend.for_each(target.range.begin, target.range.end,
                     GatherForces<Cells>{cells, forces_, target.vertex_of, target.gradient,
                                         static_cast<T>(weight)});
  }

  template <class Term>
  double add(const Term& term, Field<const T, N> positions, const Target& target,
             double weight) const {
    const double sum = backend.reduce(0, cells.count, kernel(term, positions), Sum{}, grain);
    gather(target, weight);
    return weight * sum;
  }

  Cells cells;
  Backend backend;

 private:
  Vec<T, N>* forces_;
};

/// What solve() shows to an energy: it takes the energy's terms one by one, as Optimizer does.
template <class Cells, class Backend>
class Assembly : public CellSums<Cells, Backend> {
 public:
  using T = typename Cells::Scalar;
  using Scalar = T;
  static constexpr int N = Cells::dimension;
  static constexpr int dimension = N;

  enum class Pass { gradient, gradient_of_others, curvature };

  using CellSums<Cells, Backend>::CellSums;

  // What the next evaluation is to do. Only terms of the Jacobian have a curvature.
  Pass pass = Pass::gradient;
  Field<const T, N> positions;
  Field<T, N> gradient;
  Curvature<N>* curvatures = nullptr;
  double boldness = 0;

  // What evaluations have shown of the energy.
  bool has_vertex_terms = false;
  bool has_opaque_terms = false;  ///< of corners, or with a gradient of their own
  bool has_indefinite_curvature = false;

  Range vertices() const { return {0, this->cells.vertex_count}; }

  template <class Lambda>
  double add_vertex_terms(const Lambda& lambda, double weight) {
    has_vertex_terms = true;
    if (pass == Pass::curvature) return 0;
    const VertexTerm<N, T, Lambda, true> term{nullptr, positions, gradient, lambda,
                                              static_cast<T>(weight)};
    return weight * this->backend.reduce(0, vertices().end, term);
  }

  template <class Lambda>
  double add_simplex_terms(const CornerTerm<N, T, Lambda>& term, double weight) {
    has_opaque_terms = true;
    return pass == Pass::curvature ? 0 : this->add(term, positions, {gradient, vertices()}, weight);
  }

  template <class Lambda>
  double add_simplex_terms(const JacobianTerm<N, T, Lambda>& term, double weight) {
    if (pass == Pass::gradient) return this->add(term, positions, {gradient, vertices()}, weight);
    if constexpr (std::is_same_v<Cells, ListedCells<N, T>>) {
      if (pass != Pass::curvature) return 0;
      has_indefinite_curvature = has_indefinite_curvature || !ModelsItself<Lambda, N> || weight < 0;
      this->backend.for_each(
          0, this->cells.count,
          AddCurvature<N, T, Lambda>{this->cells, positions, curvatures, term, weight, boldness},
          this->grain / 4);
    }
    return 0;
  }

  template <class Function>
  double add_gradient_of(Function& function, double weight) {
    has_opaque_terms = true;
    if (pass == Pass::curvature) return 0;
    if (!user_) user_ = std::make_shared<UserSide>(vertices().end, this->backend);
    auto& matrices = static_cast<UserSide*>(user_.get())->matrices;
    this->backend.for_each(0, vertices().end,
                           CopyToRows<T, N>{nullptr, positions, matrices.position_rows()});
    auto& own = matrices.zeroed_gradient();
    const double loss = function(matrices.positions(), own);
    this->backend.for_each(
        0, vertices().end,
        AddFromRows<T, N>{nullptr, gradient, matrices.checked_rows(own), static_cast<T>(weight)});
    return weight * loss;
  }

 private:
  struct UserSide {
    UserSide(Index rows, const Backend& backend) : host(rows, N), matrices(host, backend) {}
    Eigen::Matrix<T, Eigen::Dynamic, N> host;
    UserMatrices<T, N, Backend> matrices;
  };

  std::shared_ptr<void> user_;  ///< a UserSide, which is compiled only if it is used
};

}  // namespace diffgrid::detail
