#pragma once

// The flags of diffgrid-iso, by the kind of input that they are for.

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "common/cli/job.hpp"
#include "common/io/text.hpp"
#include "diffgrid/isosurface/field.hpp"
#include "diffgrid/isosurface/scan.hpp"
#include "iso/view_folder.hpp"
#include "iso/view_reader.hpp"

namespace iso_program {

namespace iso = diffgrid::isosurface;

/// A flag's numbers between commas. Throws with the `usage` unless there are that many.
inline std::vector<double> numbers_in(std::string_view text, std::size_t count, const char* usage) {
  std::vector<double> values;
  while (values.size() < count) {
    const std::string_view word =
        text.substr(0, values.size() + 1 < count ? text.find(',') : text.size());
    const std::optional<double> value = common::parse_finite(word);
    if (!value) throw common::UsageError(usage);
    values.push_back(*value);
    text.remove_prefix(std::min(word.size() + 1, text.size()));
  }
  return values;
}

struct ScanFlags {
  std::optional<int> views;
  std::optional<int> view_size;

  void declare(common::Command command) {
    command.number("--views", views, 1, 10'000, "Depth views to take of a mesh (default 96)");
    command.number("--view-size", view_size, 8, 16'384,
                   "Their pixels a side (default 512, more on a fine grid)");
  }

  std::vector<iso::View> scan(const iso::Mesh& mesh, int resolution,
                              const diffgrid::Cpu& cpu) const {
    return iso::scan(mesh, views.value_or(96), view_size.value_or(std::max(512, 6 * resolution)),
                     cpu);
  }
};

struct PaperFlags {
  bool random_start = false;
  bool divide_by_image = false;
  bool no_barrier = false;
  std::optional<double> warm_up;
  std::optional<double> cool_down;
  std::optional<double> blur_until;
  std::optional<double> normal_offset;
  std::optional<int> first_view_size;
  std::optional<int> visibility_views;
  std::optional<int> views_per_step;

  void declare(common::Command command) {
    command.flag("--no-barrier", no_barrier, "Leave out the barrier");
    command.flag("--no-cube-start", random_start, "Paper preset: start from random values");
    command.flag("--no-mask-mean", divide_by_image,
                 "Paper preset: average the loss over the image");
    command.number("--warm-up", warm_up, 0, 1,
                   "Paper preset: fraction of steps before the grid moves (0.35)");
    command.number("--cool-down", cool_down, 0, 1,
                   "Paper preset: fraction of steps after it stops (0.07)");
    command.number("--blur-until", blur_until, 0, 1,
                   "Paper preset: fraction of steps with blur (0.25; 0: off)");
    command.number("--normal-offset", normal_offset, 0, 1,
                   "Paper preset: first offset along normals (0.001; 0: off)");
    command.number("--first-view-size", first_view_size, 0, 16'384,
                   "Paper preset: pixels a side at the start (256; 0: off)");
    command.number("--visibility-views", visibility_views, 0, 10'000,
                   "Paper preset: views that must see a component (48; 0: off)");
    command.number("--views-per-step", views_per_step, 1, 1000,
                   "Paper preset: views in each step (3)");
  }

  void apply_to(iso::Settings& settings) const {
    if (no_barrier) settings.optimizer.barrier.strength = 0;
    if (settings.route != iso::Route::rendering &&
        (random_start || divide_by_image || warm_up || cool_down || blur_until || normal_offset ||
         first_view_size || visibility_views || views_per_step))
      throw common::UsageError("the flags for the paper's stages need --preset paper");
    iso::PaperStages& paper = settings.paper;
    paper = {!random_start,
             !divide_by_image,
             warm_up.value_or(paper.warm_up),
             cool_down.value_or(paper.cool_down),
             first_view_size.value_or(paper.first_view_size),
             blur_until.value_or(paper.blur_until),
             normal_offset.value_or(paper.normal_offset),
             visibility_views.value_or(paper.visibility_views),
             views_per_step.value_or(paper.views_per_step)};
  }
};

struct SensorFlags {
  iso_program::ViewOptions views;
  std::optional<double> intrinsics_scale;
  std::optional<double> max_depth;
  std::string box;
  std::string intrinsics;
  bool trusts_poses = false;

  void declare(common::Command command) {
    iso::Convention& convention = views.convention;
    command.text("--box", box, "X0,Y0,Z0,X1,Y1,Z1", "Reconstruct only what lies in this box");
    command.number("--max-depth", max_depth, 1e-30, 1e30,
                   "Take deeper pixels for background; in the poses' units");
    command.number("--depth-scale", views.depth_scale, 1e-30, 1e30,
                   "Stored depth units per unit of the poses (frames: 1000)");
    command.text("--intrinsics", intrinsics, "FX,FY,CX,CY",
                 "In pixels, for frames whose folder has none");
    command.number("--intrinsics-scale", intrinsics_scale, 1e-3, 1e3,
                   "Multiply the intrinsics, if they are for pictures of another size");
    command.flag("--invert-poses", convention.inverted_poses, "The poses run the other way");
    command.flag("--opengl", convention.opengl_axes, "The cameras have y up and z backward");
    command.flag("--ray-lengths", convention.ray_lengths,
                 "Depths are distances from the eye, not z");
    command.flag("--trust-poses", trusts_poses, "Neither check nor refine the poses");
  }

  void apply_to(iso::Settings& settings) const {
    settings.max_depth = max_depth;
    settings.trust_poses = trusts_poses;
    if (box.empty()) return;
    constexpr const char* usage =
        "--box takes the lower corner and then the upper, as -1,-1,0,1,1,2";
    const std::vector<double> at = numbers_in(box, 6, usage);
    if (at[3] <= at[0] || at[4] <= at[1] || at[5] <= at[2]) throw common::UsageError(usage);
    settings.box = {{at[0], at[1], at[2]}, {at[3], at[4], at[5]}};
  }

  /// The flags that add a convention to those given.
  std::string flags_for(const iso::Convention& other, const iso::View& first) const {
    std::vector<std::string> advice;
    const auto toggle = [&](bool iso::Convention::*member, const char* flag) {
      if (other.*member)
        advice.push_back(
            fmt::format("{} {}", views.convention.*member ? "leave out" : "use", flag));
    };
    toggle(&iso::Convention::inverted_poses, "--invert-poses");
    toggle(&iso::Convention::opengl_axes, "--opengl");
    toggle(&iso::Convention::ray_lengths, "--ray-lengths");
    if (other.depth_scale != 1)
      advice.push_back(
          fmt::format("use --depth-scale {:.10g}", first.depth_scale * other.depth_scale));
    if (other.intrinsics_scale != 1)
      advice.push_back(fmt::format("use --intrinsics-scale {:g}",
                                   intrinsics_scale.value_or(1) * other.intrinsics_scale));
    return common::join(advice, " and ");
  }
};

struct FieldFlags {
  std::optional<double> level;
  std::optional<iso::Inside> inside;
  std::string voxel_size;
  std::string origin;

  void declare(common::Command command) {
    command.number("--level", level, -1e300, 1e300, "A field's value on the surface (0)");
    command.choice(
        "--inside", inside,
        common::Choices<iso::Inside>{{"below", iso::Inside::below}, {"above", iso::Inside::above}},
        "The side of the level that is inside (below, unless the whole border is)");
    command.text("--voxel-size", voxel_size, "X[,Y,Z]",
                 "The distance between a field's samples (1)");
    command.text("--origin", origin, "X,Y,Z", "The place of its first sample (0,0,0)");
  }

  bool are_given() const { return level || inside || !voxel_size.empty() || !origin.empty(); }
};

inline const common::Choices<iso::Surface> surfaces{{"closed", iso::Surface::closed},
                                                    {"seen", iso::Surface::seen}};

struct IsoFlags : common::Job {
  std::optional<iso::Surface> surface;
  SensorFlags sensor;
  FieldFlags field;
  std::string viewpoint;
  std::optional<int> resolution;
  ScanFlags scanning;
  PaperFlags paper;
  DepthFormat format = DepthFormat::npy;
};

}  // namespace iso_program
