#include "diffgrid/cuda/backend.hpp"
#include "diffgrid/image/compact.hpp"

namespace diffgrid::image {
template Result compact(const Image&, const Settings&, const Cuda&);
}
