#include "diffgrid/cuda/backend.hpp"
#include "diffgrid/isosurface/detail/grid/grid_steps.hpp"

namespace diffgrid::isosurface::detail {
template std::unique_ptr<GridSteps> make_grid_steps(DifferentialGrid<3>&, const Options&,
                                                    const Cuda&);
}
