#pragma once

#include <Eigen/Core>
#include <memory>
#include <numeric>
#include <vector>

#include "diffgrid/detail/assembly/cell_sums.hpp"
#include "diffgrid/detail/assembly/energy/hessians.hpp"
#include "diffgrid/detail/assembly/stencil_sums.hpp"
#include "diffgrid/detail/assembly/user_matrices.hpp"

namespace diffgrid::detail {

/// A set of the kinds of term in an energy.
struct TermKinds {
  bool vertex = false;
  bool jacobian = false;
  bool opaque = false;  ///< terms of corners or stencils, or functions with their own gradient
};

inline constexpr TermKinds all_terms{true, true, true};

/// The results that a step of solve() fetches from the back end.
enum class SolveTotal {
  energy,     ///< the user's terms
  penalties,  ///< the barrier and the springs
  ignored_gradients,
  slope,  ///< of the objective along the direction, at its start
  end_slope,
  distance,      ///< the longest move
  pair_product,  ///< see RecordStep
  mass,          ///< this and the next two are the stiffness probe's
  mass_count,
  stiffness_count,
  immediate,  ///< is taken as soon as it is queued
  count
};

/// The context in which solve() evaluates an energy. It is given the energy's terms one by one, as
/// StepContext is. The loss of lambdas goes to `totals`.
template <class Geometry, class Backend>
class SolveContext : public CellSums<Geometry, Backend> {
 public:
  using T = typename Geometry::Cells::Scalar;
  using Scalar = T;
  static constexpr int N = Geometry::Cells::dimension;
  static constexpr int dimension = N;

  SolveContext(const Geometry& geometry, Arena<Backend>& arena)
      : CellSums<Geometry, Backend>(geometry, arena),
        totals(arena.backend()),
        vertex_store_(arena.backend()) {}

  Totals<SolveTotal, Backend> totals;

  // What the next evaluation is to do.
  TermKinds wanted = all_terms;
  Field<const T, N> positions;
  Field<T, N> gradient;
  Hessian<N>* hessians = nullptr;  ///< if set, terms of the Jacobian add to this instead
  double newton_blend = 0;

  TermKinds found;  ///< by the evaluations so far

  auto vertex_data() {
    const Index count = this->cells.vertex_count;
    return binder_of(vertex_store_, count, [count](const auto& data) {
      require_rows(data, count, "vertices");
      return ArrangedData<T>(data, round_up_to_block(count), 1,
                             [&](Index slot, int) { return slot < count ? slot : -1; });
    });
  }

  template <class Formula>
  double add_vertex_terms(const Formula& formula, double weight) {
    found.vertex = true;
    if (!wanted.vertex) return 0;
    const VertexTerm<N, T, Formula, true> term{
        nullptr, this->cells.vertex_count, positions, gradient, formula, static_cast<T>(weight)};
    this->backend.template reduce_batches_into<T>(totals.add_to(SolveTotal::energy, weight),
                                                  this->vertices(), term, Sum{});
    return 0;
  }

  template <class Formula>
  double add_simplex_terms(const CornerTerm<Formula>& term, double weight) {
    found.opaque = true;
    if (wanted.opaque) add_term(term, weight);
    return 0;
  }

  template <class Density>
  double add_simplex_terms(const JacobianTerm<Density>& term, double weight) {
    found.jacobian = true;
    if (!wanted.jacobian) return 0;
    if (hessians == nullptr) {
      add_term(term, weight);
    } else if constexpr (Geometry::is_mesh) {
      this->backend.template for_each_batch<T>(
          {0, this->cells.slot_count},
          AddHessian<N, T, Density>{this->cells, positions, hessians, term.density, weight,
                                    newton_blend},
          this->grain);
    }
    return 0;
  }

  template <int K, class Formula>
  void add_stencil_terms(const std::shared_ptr<const StencilRows>& rows, const Formula& formula,
                         double weight) {
    found.opaque = true;
    if (!wanted.opaque) return;
    using Sums = StencilSums<N, T, Backend>;
    if (!stencils_) {
      std::vector<int> vertices(this->cells.vertex_count);
      std::iota(vertices.begin(), vertices.end(), 0);
      stencils_ = std::make_shared<Sums>(vertices, this->backend);
    }
    static_cast<Sums*>(stencils_.get())
        ->template add<K>(rows, formula, positions, gradient, {0, this->cells.vertex_count}, weight,
                          totals.add_to(SolveTotal::energy, weight));
  }

  template <class Function>
  double add_gradient_of(Function& function, double weight) {
    found.opaque = true;
    if (!wanted.opaque) return 0;
    const Index rows = this->cells.vertex_count;
    if (!user_) user_ = std::make_shared<UserSide>(rows, this->backend);
    auto& matrices = static_cast<UserSide*>(user_.get())->matrices;
    this->backend.for_each(0, rows, CopyToRows<T, N>{nullptr, positions, matrices.position_rows()});
    auto& own = matrices.zeroed_gradient();
    const double loss = function(matrices.positions(), own);
    this->backend.for_each(
        0, rows,
        AddFromRows<T, N>{nullptr, gradient, matrices.checked_rows(own), static_cast<T>(weight)});
    return weight * loss;
  }

 private:
  template <class Term>
  void add_term(const Term& term, double weight) {
    this->add(term, positions, gradient, weight,
              [&] { return totals.add_to(SolveTotal::energy, weight); });
  }

  struct UserSide {
    UserSide(Index rows, const Backend& backend) : host(rows, N), matrices(host, backend) {}
    Eigen::Matrix<T, Eigen::Dynamic, N> host;
    UserMatrices<T, N, Backend> matrices;
  };

  DataStore<T, Backend> vertex_store_;
  std::shared_ptr<void> user_;      ///< a UserSide, which is compiled only if it is used
  std::shared_ptr<void> stencils_;  ///< likewise a StencilSums
};

}  // namespace diffgrid::detail
