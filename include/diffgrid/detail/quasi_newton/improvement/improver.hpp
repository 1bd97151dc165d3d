#pragma once

// Raising the quality of a mesh's cells: first of all of them, and then of the worst ones, in
// neighbourhoods.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/quasi_newton/improvement/quality.hpp"
#include "diffgrid/detail/quasi_newton/solver.hpp"

namespace diffgrid::detail {

template <int N, class T, class Backend>
class Improver {
 public:
  using Geometry = MeshGeometry<N, T>;

  /// It changes `positions`, which are valid and in host memory. All arguments must outlive it.
  Improver(Geometry geometry, const Constraints<N, T>& constraints, Field<T, N> positions,
           const SolveOptions& options, const Backend& backend)
      : geometry_(std::move(geometry)),
        constraints_(constraints),
        positions_(positions),
        options_(options),
        arena_(backend) {
    aim_at_regular_cells();
    std::vector<T> in_box(geometry_.cell_count());
    for (Index s = 0; s < geometry_.cell_count(); ++s)
      in_box[s] = geometry_.number_in_box(s) >= 0 ? 1 : 0;
    in_box_ = arena_.upload(in_box);
  }

  Report report{.stop = StopReason::converged};

  /// That of a simplex at the present positions. A middle tetrahedron has none, and counts as 1.
  double quality(Index simplex) const { return quality_in(geometry_, positions_, simplex); }

  /// The least quality among the simplices of which a vertex can move.
  double worst() const { return worst_in(geometry_, constraints_, positions_); }

  void improve_all() {
    const QualityEnergy<T> energy{T(tuning::mean_quality_power), 0,
                                  T(tuning::improvement_size_weight),
                                  T(tuning::improvement_box_blend), in_box_};
    solve(geometry_, constraints_, positions_, energy, tuning::whole_improvement_steps,
          options_.tolerance * tuning::improvement_tolerance_factor);
  }

  /// Raises the worst quality among the simplices for which is_wanted(simplex) holds, as far as it
  /// can, or up to `goal`. No simplex ends below the worst of the start.
  template <class IsWanted>
  void raise_worst(double goal, const IsWanted& is_wanted) {
    double power = tuning::first_quality_power;
    for (int round = 0, idle = 0;
         round < tuning::max_quality_rounds && idle < tuning::max_idle_quality_rounds &&
         !is_cancelled() && report.steps < options_.max_steps;
         ++round) {
      std::vector<double> qualities(geometry_.cell_count(), 1);
      for (Index s = 0; s < geometry_.cell_count(); ++s)
        if (is_wanted(s) && can_move(geometry_, constraints_, s)) qualities[s] = quality(s);
      const double least = *std::min_element(qualities.begin(), qualities.end());
      if (!(least < goal)) return;
      const double threshold = std::min(goal, least + (1 - least) * tuning::quality_band / power);
      const bool has_gained = raise_in(vertices_near(qualities, threshold, idle + 1), power);
      idle = has_gained ? 0 : idle + 1;
      power = std::min(2 * power, tuning::max_quality_power);
    }
  }

 private:
  bool is_cancelled() const { return report.stop == StopReason::cancelled; }

  static Vec<Vec<double, N>, N + 1> corners_in(const Geometry& mesh, Field<const T, N> positions,
                                               Index simplex) {
    return make_vec<N + 1>([&](int k) {
      return converted<double>(positions.template get<T>(Index{mesh.simplices[simplex][k]}));
    });
  }

  static double quality_in(const Geometry& mesh, Field<const T, N> positions, Index simplex) {
    const int number = mesh.number_in_box(simplex);
    if (number >= 1 << N) return 1;
    return simplex_quality<N>(corners_in(mesh, positions, simplex), mesh.orientation, number);
  }

  static bool can_move(const Geometry& mesh, const Constraints<N, T>& constraints, Index simplex) {
    const auto& vertices = mesh.simplices[simplex].items;
    return std::any_of(vertices, vertices + N + 1,
                       [&](int vertex) { return constraints.freedom[vertex] != Freedom::held; });
  }

  static double worst_in(const Geometry& mesh, const Constraints<N, T>& constraints,
                         Field<const T, N> positions) {
    double least = 1;
    for (Index s = 0; s < mesh.cell_count(); ++s)
      if (can_move(mesh, constraints, s)) least = std::min(least, quality_in(mesh, positions, s));
    return least;
  }

  /// Each cell gets a regular rest shape of its present volume, and all simplices the same weight.
  /// A sliver has lost the volume that it should have, so the length of its edges sets a floor.
  void aim_at_regular_cells() {
    const auto cell_of = [&](Index s) {
      return geometry_.origins.empty() ? s : geometry_.origins[s].cell;
    };
    const auto regular = [&](Index s, double length) {
      return regular_simplex<N>(length, geometry_.orientation, geometry_.number_in_box(s));
    };
    const Index count = geometry_.cell_count();
    for (Index first = 0, end = 0; first < count; first = end) {
      double volume = 0;
      double squares = 0;
      for (; end < count && cell_of(end) == cell_of(first); ++end) {
        const auto corners = corners_in(geometry_, positions_, end);
        const Mat<double, N> J = rest_shape<double>(regular(end, 1), 0).jacobian(corners);
        volume += determinant(J);
        squares += squared_norm(J) / N;
      }
      const auto simplices = static_cast<double>(end - first);
      const double length = std::max(std::pow(std::abs(volume) / simplices, 1.0 / N),
                                     tuning::min_improved_size * std::sqrt(squares / simplices));
      for (Index s = first; s < end; ++s)
        geometry_.shapes[s] = rest_shape<T>(regular(s, length), 1 / static_cast<double>(count));
    }
  }

  /// The vertices of the simplices below a threshold, and `rings` - 1 rings around them, sorted.
  std::vector<int> vertices_near(const std::vector<double>& qualities, double threshold,
                                 int rings) const {
    std::vector<char> is_near(geometry_.vertex_count());
    std::vector<int> found;
    const auto add = [&](int vertex) {
      if (std::exchange(is_near[vertex], 1) == 0) found.push_back(vertex);
    };
    for (Index s = 0; s < geometry_.cell_count(); ++s)
      if (qualities[s] < threshold)
        for (const int vertex : geometry_.simplices[s].items) add(vertex);
    for (std::size_t done = 0; rings > 1; --rings)
      for (const std::size_t end = found.size(); done < end; ++done)
        for_each_neighbor(geometry_, found[done], add);
    std::sort(found.begin(), found.end());
    return found;
  }

  /// Keeps the result, and returns true, if the worst simplex is clearly better.
  bool raise_in(const std::vector<int>& inner, double power) {
    const Region<Geometry> region = region_around(geometry_, inner);
    const Constraints<N, T> constraints = region.constraints(constraints_, inner);
    std::vector<T> coordinates;
    const Field<T, N> positions = region.copy_positions(positions_, coordinates);
    const double before = worst_in(region.geometry, constraints, positions);
    const QualityEnergy<T> energy{static_cast<T>(power),
                                  static_cast<T>(std::log(std::max<double>(before, epsilon<T>))),
                                  T(tuning::quality_round_size_weight), 1, in_box_};
    solve(region.geometry, constraints, positions, energy, tuning::steps_per_quality_round,
          tuning::quality_round_tolerance);
    const double after = worst_in(region.geometry, constraints, positions);
    const bool has_gained = after > tuning::min_quality_gain * before;
    if (has_gained) region.store_positions(positions, positions_);
    return has_gained;
  }

  void solve(const Geometry& geometry, const Constraints<N, T>& constraints, Field<T, N> positions,
             const QualityEnergy<T>& density, int max_steps, double tolerance) {
    auto energy = energy_of_density(density);
    SolveOptions options{.tolerance = tolerance,
                         .max_steps = static_cast<int>(
                             std::min<Index>(max_steps, options_.max_steps - report.steps))};
    options.starts_near_minimum = true;
    if (options_.progress)
      options.progress = [&](const Progress& now) {
        return options_.progress(
            {static_cast<int>(report.steps) + now.step, options_.max_steps, now.loss});
      };
    const Report own = Solver<Geometry, Backend>(geometry, reference_to<Geometry, Backend>(energy),
                                                 arena_.backend())
                           .solve(constraints, options, positions);
    report.steps += own.steps;
    report.evaluations += own.evaluations;
    if (own.stop == StopReason::cancelled) report.stop = own.stop;
    if (!is_cancelled() && report.steps >= options_.max_steps)
      report.stop = StopReason::out_of_steps;
  }

  Geometry geometry_;
  const Constraints<N, T>& constraints_;
  Field<T, N> positions_;
  const SolveOptions& options_;
  Arena<Backend> arena_;
  const T* in_box_ = nullptr;
};

}  // namespace diffgrid::detail
