#include "diffgrid/cuda/backend.hpp"
#include "diffgrid/uv/detail/colored.hpp"
#include "diffgrid/uv/energies.hpp"

namespace diffgrid::uv::detail {
template Report sweep_colors(ColoredMesh<2>&, const std::vector<Face>&, double,
                             const BuiltInEnergy&, const Options&, const Cuda&);
}
