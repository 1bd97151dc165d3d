#pragma once

// Garanzha et al., "Foldover-free maps in 50 lines of code" (arXiv 2102.03069): an elastic energy
// whose denominator det J is replaced by a positive function of it, which nears det J by stages. It
// is applied to a neighbourhood of the bad cells, which grows until it suffices.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/assembly/energy/composition.hpp"
#include "diffgrid/detail/quasi_newton/convergence.hpp"
#include "diffgrid/detail/quasi_newton/untangling/regions.hpp"

namespace diffgrid::detail {

/// The regularised determinant (volume + √(width² + volume²)) / 2, without cancelling for a
/// negative volume.
template <class Number>
DIFFGRID_HOST_DEVICE Number regularized(const Number& volume, double width) {
  const Number sum = sqrt(volume * volume + width * width) + abs(volume);
  return select(volume < 0, width * width / sum, sum) * 0.5;
}

/// A blend of the shape term (|J|² / N) / det J^(2/N) and the volume term (det J + 1 / det J) / 2.
struct UntanglingEnergy {
  double inverse_square = 1;  ///< of the scale at which J is a rotation
  double inverse_volume = 1;  ///< likewise
  double width = 1;
  double shape_weight = 1 - tuning::untangling_volume_weight;

  template <class Invariants>
  DIFFGRID_HOST_DEVICE auto operator()(const Invariants& J) const {
    constexpr int N = Invariants::dimension;
    const auto volume = J.determinant * inverse_volume;
    const auto positive = regularized(volume, width);
    auto area = positive;
    if constexpr (N != 2) area = pow(positive, 2.0 / N);
    return J.squared_norm / area * (inverse_square * shape_weight / N) +
           (volume * volume + 1) / positive * (tuning::untangling_volume_weight / 2);
  }
};

/// The least det J of positions in host memory.
template <class Geometry, class T, int N, class Backend>
double smallest_volume(const Geometry& geometry, Field<T, N> positions, const Backend& backend) {
  Objective<Geometry, Backend> objective(geometry, {}, backend);
  objective.transfer(positions, objective.start);
  return objective.smallest_volume(objective.start);
}

template <class Geometry, class Backend>
class Untangler {
 public:
  using T = typename Geometry::Cells::Scalar;
  static constexpr int N = Geometry::Cells::dimension;

  /// It changes `positions`, which are in host memory. All arguments must outlive it.
  Untangler(const Geometry& geometry, const Constraints<N, T>& constraints, Field<T, N> positions,
            const SolveOptions& options, const Backend& backend)
      : geometry_(geometry),
        constraints_(constraints),
        positions_(positions),
        options_(options),
        backend_(backend) {}

  Report report{.stop = StopReason::converged};

  /// Tries the smallest neighbourhoods only.
  void repair_flat_simplices() {
    for (int rings = 0; rings < 2 && repair_regions(rings); ++rings) continue;
  }

  /// Goes on until is_valid() holds. If it never does, the positions are those of the last attempt.
  template <class IsValid>
  void untangle(const IsValid& is_valid) {
    if (is_valid()) return repair_flat_simplices();
    may_take_all_ = true;
    for (int rings = 0; !is_last_round_ && repair_regions(rings); rings = 2 * rings + 1)
      if (rings > 0 && is_valid()) break;  // What is left is flat, and cannot be opened.
  }

 private:
  bool is_cancelled() const { return report.stop == StopReason::cancelled; }

  /// Frees the vertices within `rings` of a bad cell, and solves each connected set of them.
  /// Returns whether there is more to do.
  DIFFGRID_NOINLINE bool repair_regions(int rings) {
    enum Mark : char { outside, marked, taken };
    std::vector<char> marks(geometry_.vertex_count(), outside);
    std::vector<int> near_bad;
    const auto collect = [&](std::vector<int>& list, Mark from, Mark to) {
      return [&marks, &list, from, to](int vertex) {
        if (marks[vertex] != from) return;
        marks[vertex] = to;
        list.push_back(vertex);
      };
    };
    for (const int vertex : find_flat_or_inverted(geometry_, Field<const T, N>(positions_)))
      collect(near_bad, outside, marked)(vertex);
    std::size_t done = 0;
    // A neighbourhood that is much of the domain saves little, and grows to the whole at once.
    const auto is_large = [&] {
      return may_take_all_ && 3 * std::ssize(near_bad) > geometry_.vertex_count();
    };
    for (int ring = 0; done < near_bad.size() && (ring < rings || is_large()); ++ring)
      for (const std::size_t end = near_bad.size(); done < end; ++done)
        for_each_neighbor(geometry_, near_bad[done], collect(near_bad, outside, marked));
    is_last_round_ = may_take_all_ && done == near_bad.size();
    bool has_failed = false;
    for (const int seed : near_bad) {
      std::vector<int> inner;
      collect(inner, marked, taken)(seed);
      for (std::size_t next = 0; next < inner.size(); ++next)
        for_each_neighbor(geometry_, inner[next], collect(inner, marked, taken));
      std::sort(inner.begin(), inner.end());
      if (!inner.empty() && !is_cancelled()) has_failed = !repair(inner) || has_failed;
    }
    return has_failed && !is_cancelled();
  }

  DIFFGRID_NOINLINE bool repair(const std::vector<int>& inner) {
    Region<Geometry> region = region_around(geometry_, inner);
    const Constraints<N, T> constraints = region.constraints(constraints_, inner);
    std::vector<T> coordinates;
    const Field<T, N> positions = region.copy_positions(positions_, coordinates);
    bool is_repaired = solve(region.geometry, constraints, positions, false);
    if constexpr (Geometry::is_mesh)
      if (!is_repaired && !is_last_round_ && !is_cancelled())
        is_repaired = solve_thin_cells(region, constraints, positions);
    if (!is_repaired && is_last_round_ && !is_cancelled()) {
      if constexpr (Geometry::is_mesh) make_regular(region.geometry);
      is_repaired = solve(region.geometry, constraints, positions, true);
    }
    if (is_repaired || is_last_round_) region.store_positions(positions, positions_);
    return is_repaired;
  }

  /// In cells that are far thinner than their rest shapes, as in a boundary layer, the shape term
  /// gains more by inverting some than the volume term can resist. So this goes on from a failed
  /// attempt, with the shape term divided by its usual value in the region.
  bool solve_thin_cells(const Region<Geometry>& region, const Constraints<N, T>& constraints,
                        Field<T, N> positions) {
    std::vector<T> start;
    const double distortion = median_distortion(
        region.geometry, Field<const T, N>(region.copy_positions(positions_, start)));
    return distortion > tuning::thin_distortion &&
           solve(region.geometry, constraints, positions, false, distortion);
  }

  /// Rest shapes that differ greatly in size can prevent untangling, so the last attempt takes
  /// regular ones.
  static void make_regular(Geometry& mesh) {
    for (Index s = 0; s < mesh.cell_count(); ++s)
      mesh.shapes[s] =
          rest_shape<T>(regular_simplex<N>(mesh.length, mesh.orientation, mesh.number_in_box(s)),
                        mesh.shapes[s].weight);
  }

  /// A start that winds twice about a vertex is a local minimum, which starting from the harmonic
  /// map avoids.
  DIFFGRID_NOINLINE bool solve(const Geometry& geometry, const Constraints<N, T>& constraints,
                               Field<T, N> positions, bool starts_harmonic, double distortion = 1) {
    const auto count_bad = [&] {
      return find_flat_or_inverted(geometry, Field<const T, N>(positions)).size();
    };
    auto energy = energy_of_density(IsotropicDensity<Formula<UntanglingEnergy>>{});
    UntanglingEnergy& formula = energy.density.formula.lambda;
    Objective<Geometry, Backend> objective(geometry, reference_to<Geometry, Backend>(energy),
                                           backend_);
    Minimizer<Geometry, Backend> minimizer(objective, options_, report);
    objective.start_at(constraints, positions, minimizer.lbfgs.spare());
    formula.inverse_square = 1 / (objective.scale * objective.scale);
    formula.inverse_volume = std::pow(objective.scale, -N);
    formula.shape_weight /= distortion;
    objective.allows_inversion = true;
    formula.width = starts_harmonic ? tuning::harmonic_width : 1;
    minimizer.begin();
    report.initial_loss += minimizer.lbfgs.value().energy;
    if (starts_harmonic)
      minimizer.descend(report.steps + std::min(options_.max_steps, tuning::harmonic_steps));
    const auto worst = [&] {
      return objective.smallest_volume(minimizer.lbfgs.positions()) * formula.inverse_volume;
    };
    const Index step_limit = report.steps + options_.max_steps;
    double width =
        std::max(tuning::width_per_worst_volume * std::abs(worst()),
                 is_last_round_ ? tuning::first_global_width : tuning::first_local_width);
    std::size_t fewest_bad = count_bad();
    for (int idle = 0;
         report.steps < step_limit && width > 100 * epsilon<T> && !minimizer.is_cancelled() &&
         (is_last_round_ ||
          idle < (distortion > 1 ? tuning::max_idle_thin_stages : tuning::max_idle_stages));) {
      formula.width = width;
      minimizer.lbfgs.restart();
      const double before = minimizer.lbfgs.value().energy;
      if (!std::isfinite(before)) break;
      minimizer.descend(std::min(report.steps + tuning::steps_per_stage, step_limit),
                        tuning::untangling_tolerance * before);
      if (minimizer.is_cancelled()) break;
      objective.transfer(minimizer.lbfgs.positions(), positions);
      const double after = minimizer.lbfgs.value().energy;
      const std::size_t bad = count_bad();
      if (bad == 0) {
        report.loss += after;
        return true;
      }
      idle = 2 * bad <= fewest_bad ? 0 : idle + 1;
      if (idle == 0) fewest_bad = bad;
      const double volume = worst();
      const double goal = (1 - std::max(1 - after / before, tuning::min_stage_progress)) *
                          regularized(volume, width);
      width = volume < goal ? 2 * std::sqrt(goal * (goal - volume)) : width / 10;
    }
    if (minimizer.is_cancelled()) report.stop = StopReason::cancelled;
    return false;
  }

  const Geometry& geometry_;
  const Constraints<N, T>& constraints_;
  Field<T, N> positions_;
  const SolveOptions& options_;
  const Backend& backend_;
  bool may_take_all_ = false;
  bool is_last_round_ = false;
};

}  // namespace diffgrid::detail
