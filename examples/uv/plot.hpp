#pragma once

#include <optional>
#include <string>

#include "diffgrid/uv/energies.hpp"
#include "diffgrid/uv/mesh.hpp"
#include "uv/layers.hpp"

namespace uv_program {

/// Writes the layout coloured by distortion, the model with a checker texture, and histograms of
/// angles and areas on the surface and in the plane. With a comparison, also the model before
/// and after baking, and its new texture.
void write_plot(const std::string& path, const diffgrid::uv::Mesh& mesh,
                const diffgrid::uv::Atlas& atlas, const Eigen::VectorXd& face_energies,
                diffgrid::uv::Energy energy, const std::optional<Comparison>& comparison);

}  // namespace uv_program
