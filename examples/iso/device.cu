#include "diffgrid/cuda/backend.hpp"
#include "diffgrid/isosurface/backend_code.hpp"

template struct diffgrid::isosurface::BackendCode<diffgrid::Cuda>;
