#pragma once

// The paper's sweeps on one chart.

#include <vector>

#include "diffgrid/colored_mesh.hpp"
#include "diffgrid/optimizer.hpp"
#include "diffgrid/uv/detail/jacobian.hpp"
#include "diffgrid/uv/face.hpp"

namespace diffgrid::uv::detail {

template <class FaceEnergy>
struct OnTriangles {
  FaceEnergy energy;
  const Face* faces;  ///< in the back end's memory
  double scale;

  template <class Corners>
  DIFFGRID_HOST_DEVICE typename Corners::Scalar operator()(const Corners& corners,
                                                           int triangle) const {
    const Face face = faces[triangle];
    return energy(jacobian_of(corners, face, scale), face) * face.weight;
  }
};

/// All of the UV pipeline that runs on a back end of the user's choice.
template <class FaceEnergy, class Backend>
Report sweep_colors(ColoredMesh<2>& mesh, const std::vector<Face>& faces, double scale,
                    const FaceEnergy& energy, const Options& options, const Backend& backend) {
  const auto stored = backend.upload(faces);
  double total_weight = 0;
  for (const Face& face : faces) total_weight += face.weight;
  const auto sum = element_energy(OnTriangles<FaceEnergy>{energy, Backend::pointer(stored), scale});
  return minimize(mesh, (1 / total_weight) * sum, options, backend);
}

}  // namespace diffgrid::uv::detail
