#include "diffgrid/cuda/backend.hpp"
#include "diffgrid/uv/detail/solving/chart_energy.hpp"
#include "diffgrid/uv/energies.hpp"

namespace diffgrid::uv::detail {
template Report sweep_colors(ColoredMesh<2>&, const std::vector<Face>&, const BuiltInEnergy&,
                             const Options&, const Cuda&);
}
