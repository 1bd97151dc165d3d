#pragma once

#include <memory>
#include <utility>

#include "diffgrid/solve.hpp"

namespace diffgrid {

inline namespace DIFFGRID_EIGEN_ABI {

/// solve() for a sequence of similar problems, such as the frames in which a handle is dragged.
/// Each call reuses the memory, the preconditioner and the last motion of the one before.
///
/// Between calls the pins, the positions, the rest shapes and whatever the energy reads by
/// reference may all change. The domain must outlive the solver and stay at its address. The energy
/// is copied; pass a function with its own gradient inside std::ref to avoid that.
template <class Domain, class Energy, class Backend = Cpu>
class IncrementalSolver {
 public:
  IncrementalSolver(Domain& domain, Energy energy, SolveOptions options = {}, Backend backend = {})
      : domain_(&domain),
        energy_(std::make_unique<Energy>(std::move(energy))),
        options_(std::move(options)),
        backend_(std::move(backend)) {
    detail::validate(options_);
  }

  const SolveOptions& options() const { return options_; }

  /// For the calls that follow. What the solver has kept stays.
  void set_options(SolveOptions options) {
    detail::validate(options);
    options_ = std::move(options);
  }

  /// As the function solve(). If the last call converged and nothing has changed since, this takes
  /// one evaluation of the energy. After an error the solver starts afresh.
  Report solve() {
    const Index revision = detail::DomainAccess::rest_revision(*domain_);
    std::unique_ptr<State> state = std::move(state_);
    if (!state || revision != revision_) {
      state.reset();
      state = std::make_unique<State>(*domain_, *energy_, backend_);
    }
    revision_ = revision;
    const Report report = detail::solve_domain(*domain_, state->solver, options_);
    state_ = std::move(state);
    return report;
  }

 private:
  using Geometry = detail::GeometryOf<Domain>;

  struct State {
    State(const Domain& domain, Energy& energy, const Backend& backend)
        : geometry(detail::DomainAccess::geometry(domain)),
          solver(geometry, detail::reference_to<Geometry, Backend>(energy), backend) {}

    Geometry geometry;
    detail::Solver<Geometry, Backend> solver;
  };

  Domain* domain_;
  std::unique_ptr<Energy> energy_;  ///< the state points to it, also after a move
  SolveOptions options_;
  Backend backend_;
  std::unique_ptr<State> state_;
  Index revision_ = 0;
};

}  // namespace DIFFGRID_EIGEN_ABI
}  // namespace diffgrid
