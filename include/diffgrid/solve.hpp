#pragma once

#include <type_traits>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/embedding.hpp"
#include "diffgrid/energy.hpp"
#include "diffgrid/solve_options.hpp"
#include "diffgrid/solver/problem.hpp"

namespace diffgrid {
namespace detail {

/// The energy must outlive the reference.
template <class Cells, class Backend, class Energy>
EnergyReference<Cells, Backend> reference_to(Energy& energy) {
  return {&energy, [](const void* erased, Assembly<Cells, Backend>& assembly, double weight) {
            return evaluate(*static_cast<Energy*>(const_cast<void*>(erased)), assembly, weight);
          }};
}

}  // namespace detail

/// Takes a grid or a mesh to a minimum of an energy, by steps on the whole domain that never invert
/// a simplex. The energy is one made by jacobian_energy(), vertex_energy(), element_energy() or
/// gradient_energy(), a sum of those, or any `double(positions, gradient)`.
///
/// Pins go exactly to their targets; an ElementError lists those that cannot. If they were there at
/// the start, the energy does not rise. If anything is thrown, the domain is unchanged.
template <class Domain, class Energy, class Backend = Cpu>
Report solve(Domain& domain, Energy&& energy, const SolveOptions& options = {},
             const Backend& backend = {}) {
  if constexpr (std::is_function_v<std::remove_reference_t<Energy>>) {
    return solve(domain, &energy, options, backend);
  } else {
    using Access = detail::DomainAccess;
    detail::validate(options);
    Access::require_untangled(domain);
    const auto geometry = Access::geometry(domain);
    using Problem = detail::Problem<std::remove_const_t<decltype(geometry)>, Backend>;
    const auto constraints = Access::constraints(domain, options.prevent_overlap);
    const auto reference = detail::reference_to<typename Problem::Cells, Backend>(energy);
    typename Domain::Positions positions = domain.positions();
    const Report report = Problem{geometry, constraints, reference, options, backend}.solve(
        detail::rows_of(positions));
    Access::store(domain, positions);
    return report;
  }
}

}  // namespace diffgrid
