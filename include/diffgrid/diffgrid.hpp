#pragma once

// The core in one include. The pipelines are in diffgrid/image, diffgrid/uv and
// diffgrid/isosurface.

#include "diffgrid/adam.hpp"
#include "diffgrid/adaptation.hpp"
#include "diffgrid/colored_mesh.hpp"
#include "diffgrid/differential_grid.hpp"
#include "diffgrid/energies.hpp"
#include "diffgrid/energy.hpp"
#include "diffgrid/improve.hpp"
#include "diffgrid/incremental_solver.hpp"
#include "diffgrid/optimizer.hpp"
#include "diffgrid/refinement.hpp"
#include "diffgrid/sampler.hpp"
#include "diffgrid/solve.hpp"
#include "diffgrid/untangle.hpp"
#include "diffgrid/version.hpp"
#include "diffgrid/whole_domain.hpp"
