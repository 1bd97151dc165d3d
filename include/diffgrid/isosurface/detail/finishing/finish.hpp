#pragma once

// Remeshes a level set, fits it to the measured points, and trims it.

#include <algorithm>
#include <cmath>
#include <functional>

#include <vector>

#include "diffgrid/isosurface/detail/finishing/polishing.hpp"
#include "diffgrid/isosurface/detail/finishing/retraction.hpp"
#include "diffgrid/isosurface/detail/finishing/trimming.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"

namespace diffgrid::isosurface::detail {

class Finisher {
 public:
  Finisher(const Scene& scene, const tuning::Finish& finish, double cell, const Cpu& cpu)
      : scene_(scene),
        finish_(finish),
        cell_(cell),
        // The margin must exceed the rounding of the transform back to world coordinates.
        margin_(1e-6 * cell + 16 * epsilon<double> * scene.center.norm() / scene.size),
        cpu_(cpu) {}

  /// The median distance of the points from the mesh, when they were last matched.
  double median_distance = 0;

  double margin() const { return margin_; }

  /// The progress is told of each round, and a cancel is noted in the report. Unless a fit has
  /// taken steps, the report's losses become the median distance. resample(mesh) may replace the
  /// scene's points before they are matched.
  Mesh refined(Mesh mesh, const ProgressCallback& progress, Report& report,
               const std::function<void(const Mesh&)>& resample = {}) {
    const auto continues = [&](int round) {
      if (report.stop != StopReason::cancelled && progress &&
          !progress({100 * round / finish_.rounds, 100, median_distance}))
        report.stop = StopReason::cancelled;
      return report.stop != StopReason::cancelled;
    };
    for (int round = 0; continues(round) && round < finish_.rounds; ++round) {
      mesh = remeshed(mesh);
      if (resample) resample(mesh);
      GuardedMesh guarded(mesh, margin_);
      const std::vector<Match> matches = match(guarded);
      Polisher(guarded, finish_, cell_)
          .step(matches, std::max(median_distance / median_deviation, tuning::min_noise * cell_));
      mesh = guarded.mesh();
    }
    if (report.steps == 0) report.initial_loss = report.loss = median_distance;
    return mesh;
  }

  /// Removes small components, and for Surface::seen what was not seen. `mesh` is what refined()
  /// gave, if that was called.
  Mesh trimmed(const Mesh& mesh, Surface surface) {
    if (support_.empty()) match(GuardedMesh(mesh, margin_));
    if (surface == Surface::seen) {
      const Mesh seen = seen_part(mesh, support_, tuning::rim_faces);
      return without_small_components(seen, std::vector<double>(seen.faces.rows(), 1),
                                      tuning::min_component, false);
    }
    const auto supported =
        std::count_if(support_.begin(), support_.end(), [](double points) { return points > 0; });
    const double per_face =
        static_cast<double>(scene_.points.size()) / static_cast<double>(supported + 1);
    return without_small_components(mesh, support_, tuning::min_component * per_face, true);
  }

  Mesh remeshed(const Mesh& mesh) const {
    GuardedMesh guarded(mesh, margin_);
    if (!scene_.is_fused && !scene_.views.empty()) retract(guarded, scene_, cpu_);
    Remesher remesher(guarded, finish_, cell_);
    remesher.collapse_edges();
    remesher.flip_edges();
    return guarded.mesh();
  }

 private:
  std::vector<Match> match(const GuardedMesh& mesh) {
    std::vector<Match> matches = Matcher(mesh).run(
        scene_.points,
        std::max(tuning::trusted_match_noises * scene_.noise, tuning::trusted_match * cell_), cpu_);
    std::vector<float> squares;
    for (std::size_t i = 0; i < matches.size(); i += 1 + matches.size() / 50'000)
      squares.push_back(matches[i].squared_distance);
    median_distance = std::sqrt(median_of(std::move(squares)));
    support_ = support_of(mesh.faces().size(), matches, cell_);
    return matches;
  }

  const Scene& scene_;
  const tuning::Finish& finish_;
  double cell_;
  double margin_;
  const Cpu& cpu_;
  std::vector<double> support_;  ///< per face, when the points were last matched
};

}  // namespace diffgrid::isosurface::detail
