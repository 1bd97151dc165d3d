#pragma once

#include "diffgrid/detail/colored_descent/laplacian_steps.hpp"
#include "diffgrid/optimizer.hpp"

namespace diffgrid {

/// For Options::reach: every step moves the whole domain smoothly, so the number of steps does not
/// grow with the resolution. `rate` is then the mean relative change of edge length per step. The
/// arguments only give the types, so that this code is compiled for those who ask for it.
template <class Domain, class Backend = Cpu>
Reach whole_domain(const Domain& /*domain*/, const Backend& /*backend*/ = {}) {
  using Steps = detail::WholeDomainSteps<detail::EngineOf<Domain, Backend>>;
  return {&detail::type_tag<Domain, Backend>, [](const void* domain, const void* backend) -> void* {
            return static_cast<Steps*>(new detail::LaplacianSteps<Domain, Backend>(
                *static_cast<const Domain*>(domain), *static_cast<const Backend*>(backend)));
          }};
}

}  // namespace diffgrid
