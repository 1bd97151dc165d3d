#pragma once

// uv::BackendCode, without the rest of the pipeline, which nvcc would take long to compile.

#include "diffgrid/uv/detail/solving/chart_energy.hpp"
