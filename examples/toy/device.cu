#include "diffgrid/cuda/backend.hpp"
#include "toy/losses.hpp"

template diffgrid::Report toy::solve(diffgrid::DifferentialGrid<2>&, toy::Loss, bool,
                                     const diffgrid::Options&, const diffgrid::Cuda&);
template diffgrid::Report toy::solve(diffgrid::DifferentialGrid<3>&, toy::Loss, bool,
                                     const diffgrid::Options&, const diffgrid::Cuda&);
