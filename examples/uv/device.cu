#include "diffgrid/cuda/backend.hpp"
#include "diffgrid/uv/backend_code.hpp"

template struct diffgrid::uv::BackendCode<diffgrid::Cuda>;
