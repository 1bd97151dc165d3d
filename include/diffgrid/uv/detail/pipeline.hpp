#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "diffgrid/uv/detail/problems.hpp"
#include "diffgrid/uv/quality.hpp"
#include "diffgrid/uv/result.hpp"

namespace diffgrid::uv::detail {

class Pipeline {
 public:
  Pipeline(const Mesh& mesh, const Atlas* start, const Settings& settings, ChartEnergy energy,
           const Cpu& cpu)
      : surface_(mesh),
        start_(start),
        settings_(settings),
        is_built_in_(energy.is_built_in),
        solver_(surface_, settings, settings.energy, std::move(energy)),
        scheduler_(settings.optimizer.progress, cpu) {}

  Result run() {
    problems_ = build_problems();
    scheduler_.report.initial_loss = !is_built_in_       ? mean_energy()
                                     : start_ != nullptr ? energy_of(*start_)
                                                         : energy_of(atlas_of(charts(), problems_));
    solve_all();
    std::vector<Chart> laid_out = charts();
    Result result;
    result.padding = settings_.padding;
    if (!problems_.stays_in_place) result.padding = arrange(laid_out) * settings_.texture_size;
    result.atlas = atlas_of(laid_out, problems_);
    result.cut_pieces = problems_.cut_pieces;
    Mesh rewound = surface_.mesh();
    Atlas rewound_atlas = result.atlas;
    for (int face = 0; face < rewound.faces.rows(); ++face) {
      if (!problems_.reversed[face]) continue;
      result.reversed_faces.push_back(face);
      std::swap(rewound.faces(face, 1), rewound.faces(face, 2));
      std::swap(rewound_atlas.faces(face, 1), rewound_atlas.faces(face, 2));
    }
    result.quality = measure(rewound, rewound_atlas, settings_.energy);
    require(result.quality.flipped == 0 || settings_.optimizer.guard == Guard::none,
            "rounding flipped ", result.quality.flipped,
            " faces as the charts were packed; remove the mesh's tiniest faces");

    scheduler_.report.loss = is_built_in_ ? result.quality.energy : mean_energy();
    result.report = scheduler_.report;
    scheduler_.begin_stage(1);
    scheduler_.report_progress(1, result.report.loss);
    return result;
  }

 private:
  bool chooses_seams() const { return start_ == nullptr && settings_.seams == Seams::automatic; }

  bool is_texture() const { return settings_.energy == Energy::texture; }

  Problems build_problems() {
    Settings free = settings_;
    free.boundary = Boundary::free;
    const BuiltInEnergy stretch;
    return ProblemBuilder(surface_, start_, settings_, scheduler_)
        .build(
            {surface_, free, Energy::symmetric_dirichlet, chart_energy(stretch, scheduler_.cpu)});
  }

  void solve_all() {
    const bool colored = settings_.solver == Solver::colored;
    // The sweeps cannot move a free outline, so they only refine the inside of a solved chart.
    const bool solves = (!colored || settings_.boundary == Boundary::free) &&
                        !(problems_.is_solved && solver_.is_symmetric_dirichlet());
    std::vector<int> sizes;
    for (const ChartProblem& problem : problems_.all)
      sizes.push_back(problem.chart.triangle_count());
    // Charts that expand under the texture energy would close their slits.
    const double barrier_width = is_texture() ? 2 * padding_on(surface_, settings_) : 0;
    if (solves) {
      scheduler_.begin_stage(colored ? tuning::progress.solving_before_sweeps
                                     : tuning::progress.solving);
      scheduler_.run(sizes, [&](Index i, const ProgressCallback& progress) {
        const int steps = scheduler_.is_cancelled() ? 0 : settings_.newton_steps;
        return solver_.solve(problems_.all[i], steps, progress, barrier_width);
      });
    }
    // A device takes one chart at a time.
    for (std::size_t i = 0; i < sizes.size() && colored && !scheduler_.is_cancelled(); ++i) {
      scheduler_.begin_stage(tuning::progress.sweeps / static_cast<double>(sizes.size() - i));
      scheduler_.run({sizes[i]}, [&](Index, const ProgressCallback& progress) {
        return solver_.sweep(problems_.all[i], progress);
      });
    }
  }

  /// At the surface's scale, unless they stay in place.
  std::vector<Chart> charts() const {
    std::vector<Chart> result;
    for (const ChartProblem& problem : problems_.all) {
      result.push_back(problem.chart);
      if (!problems_.stays_in_place)
        result.back().scale(solver_.scale(problem, solver_.faces(problem.chart)));
    }
    return result;
  }

  /// The mean of a user's energy over all charts.
  double mean_energy() const {
    double energy = 0;
    double weight = 0;
    for (ChartProblem problem : problems_.all) {
      solver_.solve(problem, 0, {});
      for (const Face& face : solver_.faces(problem.chart)) {
        energy += face.weight * problem.loss;
        weight += face.weight;
      }
    }
    return energy / weight;
  }

  double energy_of(const Atlas& atlas) const {
    Quality quality;
    measure_energy(chart_of(atlas), surface_, settings_.energy, quality);
    return quality.energy;
  }

  /// Returns the padding that was kept, as a fraction of the texture's side.
  double arrange(std::vector<Chart>& charts) {
    const double asked = settings_.padding / settings_.texture_size;
    const bool reshapes = chooses_seams() && settings_.boundary == Boundary::free;
    scheduler_.begin_stage(tuning::progress.packing);
    if (reshapes && is_texture())
      split_at_narrow_gaps(charts, surface_, padding_on(surface_, settings_));
    const bool has_void_block = reshapes && gather_void_charts(charts, surface_, asked);
    if (reshapes) split_for_packing(charts, surface_, asked, scheduler_);
    const std::vector<Tile> tiles = start_ != nullptr ? follow_start(charts) : std::vector<Tile>{};
    double padding = pack(charts, tiles, asked, scheduler_.cpu);
    scheduler_.begin_stage(tuning::progress.growth);
    if (settings_.solver == Solver::newton && settings_.newton_steps > 0 && !has_void_block) {
      if (reshapes && solver_.is_symmetric_dirichlet())
        grow(charts, surface_, padding, settings_.max_distortion, scheduler_);
      if (is_texture() && settings_.boundary == Boundary::free && !settings_.keep_density &&
          tiles.empty())
        grow_for_texture(charts, surface_, padding, scheduler_);
    }
    const double between_charts = padding;
    for (const Chart& chart : charts)
      if (!surface_.has_no_area(chart))
        padding = std::min(
            padding,
            narrowest_gap(chart, padding, tuning::paddings_along_outline * between_charts).width);
    return padding;
  }

  /// Gives charts their former sizes if that is asked. Returns their UDIM tiles, or nothing unless
  /// each lies within one and some lie past the first.
  std::vector<Tile> follow_start(std::vector<Chart>& charts) const {
    const Chart before = chart_of(*start_);
    std::vector<Tile> tiles;
    bool are_udims = true;
    double mean_density = 0;
    for (const Triangle& triangle : before.triangles)
      mean_density += std::abs(doubled_area(before.uv, triangle)) / (2 * surface_.total_area());
    for (Chart& chart : charts) {
      Bounds<2> box;
      double area = 0;
      for (const int face : chart.faces) {
        area += std::abs(doubled_area(before.uv, before.triangles[face])) / 2;
        for (const int corner : before.triangles[face].items) box.extend(before.uv[corner]);
      }
      // A chart that had collapsed keeps a little room.
      if (settings_.keep_density && mean_density > 0)
        chart.scale(
            std::sqrt(std::max(area / chart.area() / mean_density, tuning::min_kept_density)));
      Tile& tile = tiles.emplace_back();
      for (int axis = 0; axis < 2; ++axis) {
        const double low = std::floor((box.low[axis] + box.high[axis]) / 2);
        are_udims = are_udims && low >= 0 && low < (axis == 0 ? 10 : 1000) &&
                    box.low[axis] > low - tuning::udim_slack &&
                    box.high[axis] < low + 1 + tuning::udim_slack;
        tile[axis] = are_udims ? static_cast<int>(low) : 0;
      }
    }
    const auto is_first = [](const Tile& tile) { return tile == Tile{}; };
    return are_udims && !std::all_of(tiles.begin(), tiles.end(), is_first) ? tiles
                                                                           : std::vector<Tile>{};
  }

  Surface surface_;
  const Atlas* start_;
  const Settings& settings_;
  bool is_built_in_;
  ChartSolver solver_;
  ChartScheduler scheduler_;
  Problems problems_;
};

}  // namespace diffgrid::uv::detail
