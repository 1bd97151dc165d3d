#pragma once

#include <memory>

#include "diffgrid/isosurface/detail/grid/grid_steps.hpp"

namespace diffgrid::isosurface {

/// The code of reconstruct() that runs on a back end. To pass Cuda to it in a .cpp file, declare
/// `extern template struct BackendCode<Cuda>;` there, and instantiate it in a .cu file. Its members
/// are not part of the interface.
template <class Backend>
struct BackendCode {
  static std::unique_ptr<detail::GridSteps> make_grid_steps(DifferentialGrid<3>& grid,
                                                            const Options& options,
                                                            const Backend& backend);
};

template <class Backend>
std::unique_ptr<detail::GridSteps> BackendCode<Backend>::make_grid_steps(DifferentialGrid<3>& grid,
                                                                         const Options& options,
                                                                         const Backend& backend) {
  return std::make_unique<detail::GridStepsOn<Backend>>(grid, options, backend);
}

}  // namespace diffgrid::isosurface
