#pragma once

#include <Eigen/Core>
#include <string>

#include "diffgrid/isosurface/result.hpp"
#include "diffgrid/isosurface/view.hpp"

namespace iso_program {

/// Writes the target, the result, its error and a slice through the grid. `errors` has a distance
/// over the target's diagonal per vertex. With no `target`, the first view stands in for it, if
/// there is one.
void write_plot(const std::string& path, const diffgrid::isosurface::Result& result,
                const diffgrid::isosurface::Mesh* target, const Eigen::VectorXd& errors,
                const diffgrid::isosurface::View* first_view);

}  // namespace iso_program
