#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <optional>
#include <string>

#include "common/cli/backends.hpp"
#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "common/materials/model.hpp"
#include "common/mesh_io/mesh_file.hpp"
#include "diffgrid/isosurface/distance.hpp"
#include "diffgrid/isosurface/reconstruct.hpp"
#include "diffgrid/isosurface/scan.hpp"
#include "iso/plot.hpp"
#include "iso/view_folder.hpp"
#include "iso/view_reader.hpp"

extern template struct diffgrid::isosurface::BackendCode<diffgrid::Cuda>;

namespace {

namespace iso = diffgrid::isosurface;
using iso_program::DepthFormat;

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
                   "Paper preset: share of steps before the grid moves (0.35)");
    command.number("--cool-down", cool_down, 0, 1,
                   "Paper preset: share of steps after it stops (0.07)");
    command.number("--blur-until", blur_until, 0, 1,
                   "Paper preset: share of steps with blur (0.25; 0: off)");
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
  bool trusts_poses = false;

  void declare(common::Command command) {
    iso::Convention& convention = views.convention;
    command.text("--box", box, "X0,Y0,Z0,X1,Y1,Z1", "Reconstruct only what lies in this box");
    command.number("--max-depth", max_depth, 1e-30, 1e30,
                   "Take deeper pixels for background; in the poses' units");
    command.number("--depth-scale", views.depth_scale, 1e-30, 1e30,
                   "Stored depth units per unit of the poses (frames: 1000)");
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
    std::string_view rest = box;
    iso::Box& corners = settings.box.emplace();
    for (int i = 0; i < 6; ++i) {
      const std::string_view word = rest.substr(0, i < 5 ? rest.find(',') : rest.size());
      const std::optional<double> value = common::parse_finite(word);
      if (!value || (i >= 3 && *value <= corners.lower[i - 3]))
        throw common::UsageError(
            "--box takes the lower corner and then the upper, as -1,-1,0,1,1,2");
      (i < 3 ? corners.lower : corners.upper)[i % 3] = *value;
      rest.remove_prefix(std::min(word.size() + 1, rest.size()));
    }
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

const common::Choices<iso::Surface> surfaces{{"closed", iso::Surface::closed},
                                             {"seen", iso::Surface::seen}};

struct IsoFlags : common::Job {
  std::optional<iso::Surface> surface;
  SensorFlags sensor;
  std::optional<int> resolution;
  ScanFlags scanning;
  PaperFlags paper;
  DepthFormat format = DepthFormat::npy;
};

iso::Mesh mesh_in(const common::MeshFile& file) {
  return {file.vertex_matrix(), file.triangle_matrix()};
}

void scan(const IsoFlags& flags) {
  if (flags.input.empty() || flags.output.empty())
    throw common::UsageError("name a mesh, and a folder with -o");
  iso_program::require_replaceable(flags.output);
  const auto views =
      flags.scanning.scan(mesh_in(materials::read_scene(flags.input)), 0, flags.cpu());
  iso_program::write_views(flags.output, views, flags.format);
  if (!flags.quiet)
    fmt::print("Wrote {} depth views to {}\n", views.size(), common::plain_text(flags.output));
}

/// One of a folder's views, a mesh with views of it, and a point cloud.
struct Input : iso_program::FolderViews {
  std::optional<iso::Mesh> target;
  std::optional<iso::PointCloud> cloud;
};

Input read_input(const IsoFlags& flags) {
  iso_program::ViewOptions options = flags.sensor.views;
  options.convention.intrinsics_scale = flags.sensor.intrinsics_scale.value_or(1);
  options.may_downsample = flags.preset != diffgrid::Preset::paper;
  if (std::filesystem::is_directory(flags.input))
    return {iso_program::read_views(flags.input, options, flags.cpu()), {}, {}};
  if (options.depth_scale || flags.sensor.intrinsics_scale || options.convention.inverted_poses ||
      options.convention.opengl_axes || options.convention.ray_lengths)
    throw common::UsageError("the flags that say how to read depth views need a folder of them");
  const common::MeshFile file = materials::read_scene(flags.input);
  Input input;
  if (file.polygon_count() > 0) {
    input.views = flags.scanning.scan(input.target.emplace(mesh_in(file)),
                                      flags.resolution.value_or(0), flags.cpu());
    return input;
  }
  if (flags.sensor.max_depth) throw common::UsageError("a point cloud has no depths; use --box");
  input.cloud = {file.vertex_matrix()};
  if (file.normals.size() == file.vertices.size())
    input.cloud->normals.resize(std::ssize(file.normals), 3);
  for (Eigen::Index row = 0; row < input.cloud->normals.rows(); ++row)
    for (int axis = 0; axis < 3; ++axis) input.cloud->normals(row, axis) = file.normals[row][axis];
  return input;
}

iso::Result reconstruct_input(const IsoFlags& flags, const Input& input, iso::Settings& settings) {
  try {
    return common::optimize(flags, settings.optimizer, [&](const auto& backend) {
      return input.cloud ? iso::reconstruct_points(*input.cloud, settings, backend.host())
                         : iso::reconstruct(input.views, settings, backend);
    });
  } catch (const iso::ConventionError& error) {
    throw diffgrid::Error(fmt::format("{}; {}", error.what(),
                                      flags.sensor.flags_for(error.convention, input.views[0])));
  }
}

void reconstruct(const IsoFlags& flags) {
  iso::Settings settings = iso::settings(flags.preset);
  settings.resolution = flags.resolution.value_or(0);
  // Carving the cube takes a number of steps for each layer of cells.
  if (settings.route == iso::Route::rendering)
    settings.optimizer.steps = std::max(settings.optimizer.steps, settings.resolution * 75 / 4);
  settings.seed = flags.seed;
  flags.apply_to(settings.optimizer);
  flags.paper.apply_to(settings);
  flags.sensor.apply_to(settings);
  flags.check({".obj", ".ply"});
  const Input input = read_input(flags);
  for (const std::string& file : input.files)
    common::require_distinct({file, flags.plot, flags.report});
  settings.surface =
      flags.surface.value_or(input.are_frames ? iso::Surface::seen : iso::Surface::closed);
  if (input.target) settings.trust_poses = true;
  const common::Stopwatch watch;
  const iso::Result result = reconstruct_input(flags, input, settings);
  std::vector<bool> is_left_out(input.views.size());
  for (const diffgrid::Index view : result.left_out_views) {
    is_left_out[view] = true;
    fmt::print(
        stderr, "Warning: left out view {} ({}): {}\n", view, common::plain_text(input.files[view]),
        input.views[view].camera.translation.allFinite() ? "it does not agree with the others"
                                                         : "its pose is not finite");
  }
  const double seconds = watch.seconds();
  const iso::Mesh& mesh = result.mesh;
  common::write_file(flags.output,
                     common::extension_of(flags.output) == ".ply"
                         ? common::ply_bytes(mesh.vertices, mesh.faces)
                         : common::obj_bytes(common::mesh_from(mesh.vertices, mesh.faces)));
  const iso::Topology topology = iso::topology(mesh);
  const std::size_t inverted =
      flags.guard == diffgrid::Guard::none ? result.grid.inverted_simplices().size() : 0;
  std::string summary =
      fmt::format("{} faces, {} component(s), genus {}, depth residual {:.3g}", mesh.faces.rows(),
                  topology.components, topology.genus, result.depth_residual);
  common::Figures figures{{"faces", mesh.faces.rows()},
                          {"components", topology.components},
                          {"genus", topology.genus},
                          {"depth_residual", result.depth_residual},
                          {"inverted", inverted},
                          {"steps", result.report.steps},
                          {"resets", result.report.resets},
                          {"backtracks", result.report.backtracks},
                          {"noise", result.noise},
                          {"left_out_views", std::vector<int>(result.left_out_views.begin(),
                                                              result.left_out_views.end())}};
  iso::Distances distances;
  if (input.target) {
    distances = iso::distances(*input.target, mesh, 100'000, flags.cpu());
    summary +=
        fmt::format(", Chamfer {:.3g}, Hausdorff {:.3g}", distances.chamfer, distances.hausdorff);
    figures.insert(figures.end(),
                   {{"chamfer", distances.chamfer}, {"hausdorff", distances.hausdorff}});
  }
  if (input.downsampling > 1)
    summary += fmt::format("\nAveraged blocks of {0} x {0} pixels, so that the views fit in memory",
                           input.downsampling);
  if (inverted > 0)
    summary +=
        fmt::format("\n{} tetrahedra are inverted, so the mesh may intersect itself", inverted);
  const auto first_kept =
      std::find(is_left_out.begin(), is_left_out.end(), false) - is_left_out.begin();
  if (!flags.plot.empty())
    iso_program::write_plot(flags.plot, result, input.target ? &*input.target : nullptr,
                            distances.of_vertices,
                            input.cloud ? nullptr : &input.views[first_kept]);
  flags.finish(summary, figures,
               {{"resolution", flags.resolution.value_or(static_cast<int>(
                                   std::ceil(std::cbrt(result.values.size()) - 1e-9)))},
                {"surface", common::name_of(settings.surface, surfaces)},
                {"grid", result.grid.resolution()},
                {"views", input.views.size()},
                {"vertices", common::name_of(settings.optimizer.vertices)}},
               {{"optimize", seconds}}, result.report.stop);
}

}  // namespace

int main(int argc, char** argv) {
  IsoFlags flags;
  const common::ProgramInfo info{
      "diffgrid-iso", "Reconstructs a surface from depth views or points, on a deforming grid.",
      "diffgrid-iso model.stl -o surface.ply --plot surface.png"};
  return common::run_program(argc, argv, info, [&](common::Command program) {
    flags.declare(program, "A folder of depth views or frames, a point cloud, or a mesh to scan",
                  "The surface, as .obj or .ply");
    program.number(
        "--resolution", flags.resolution, iso::min_resolution, iso::max_resolution,
        "The grid has up to N^3 vertices, in cubic cells (default: 64, or by the noise)");
    program.choice("--surface", flags.surface, surfaces,
                   "seen leaves out what no camera saw (the default for frames)");
    flags.sensor.declare(program);
    flags.scanning.declare(program);
    flags.paper.declare(program);
    program.on_run([&] { reconstruct(flags); });

    common::Command command =
        program.subcommand("scan", "Writes a folder of depth views of a mesh.",
                           "diffgrid-iso scan model.stl -o views --format png");
    command.text("input", flags.input, "PATH", "A mesh: .obj, .off, .ply, .stl, .glb or .gltf");
    command.text("-o,--output", flags.output, "FOLDER",
                 "A new or empty folder, or an earlier scan to replace");
    flags.scanning.declare(command);
    command.choice(
        "--format", flags.format,
        common::Choices<DepthFormat>{{"npy", DepthFormat::npy}, {"png", DepthFormat::png}},
        "Float arrays or 16-bit pictures");
    command.number("--threads", flags.threads, 0, 4096, "CPU threads (default 0: all)");
    command.flag("-q,--quiet", flags.quiet, "No summary");
    command.on_run([&] { scan(flags); });
  });
}
