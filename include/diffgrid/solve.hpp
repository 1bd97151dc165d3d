#pragma once

#include <type_traits>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/domain/embedding.hpp"
#include "diffgrid/detail/quasi_newton/solver.hpp"
#include "diffgrid/energy.hpp"
#include "diffgrid/solve_options.hpp"

namespace diffgrid {
namespace detail {

template <class Domain>
using GeometryOf = decltype(DomainAccess::geometry(std::declval<const Domain&>()));

/// One solve of a domain, from its present positions and with its present pins.
template <class Domain, class Backend>
Report solve_domain(Domain& domain, Solver<GeometryOf<Domain>, Backend>& solver,
                    const SolveOptions& options) {
  validate(options);
  DomainAccess::require_untangled(domain);
  auto constraints = DomainAccess::constraints(domain, options.prevent_overlap);
  constraints.outline.gap = options.outline_gap;
  constraints.outline.barrier_width = options.barrier_width;
  if constexpr (GeometryOf<Domain>::is_mesh)
    if (options.outline_gap > 0)
      label_pieces(constraints.outline, domain.simplices(), domain.vertex_count());
  return DomainAccess::change_positions(domain, [&](auto& positions) {
    return solver.solve(std::move(constraints), options, rows_of(positions));
  });
}

}  // namespace detail

/// Takes a grid or a mesh to a minimum of an energy, by steps on the whole domain that never invert
/// a simplex. The energy is one made by jacobian_energy(), isotropic_energy(), vertex_energy(),
/// element_energy(), stencil_energy() or gradient_energy(), a sum of those, or any
/// `double(positions, gradient)`.
///
/// Pins go exactly to their targets; an ElementError lists those that cannot. If they were there at
/// the start, the energy does not rise. If anything is thrown, the domain is unchanged.
template <class Domain, class Energy, class Backend = Cpu>
Report solve(Domain& domain, Energy&& energy, const SolveOptions& options = {},
             const Backend& backend = {}) {
  if constexpr (std::is_function_v<std::remove_reference_t<Energy>>) {
    return solve(domain, &energy, options, backend);
  } else {
    using Geometry = detail::GeometryOf<Domain>;
    const Geometry geometry = detail::DomainAccess::geometry(domain);
    detail::Solver<Geometry, Backend> solver(
        geometry, detail::reference_to<Geometry, Backend>(energy), backend);
    return detail::solve_domain(domain, solver, options);
  }
}

}  // namespace diffgrid
