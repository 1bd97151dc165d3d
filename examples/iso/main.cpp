#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <string>

#include "common/cli/backends.hpp"
#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "common/materials/model.hpp"
#include "common/mesh_io/mesh_file.hpp"
#include "diffgrid/isosurface/distance.hpp"
#include "diffgrid/isosurface/reconstruct.hpp"
#include "iso/flags.hpp"
#include "iso/input.hpp"
#include "iso/plot.hpp"

extern template struct diffgrid::isosurface::BackendCode<diffgrid::Cuda>;

namespace {

namespace iso = diffgrid::isosurface;
using iso_program::DepthFormat;
using iso_program::Input;
using iso_program::IsoFlags;
using iso_program::surfaces;

void scan(const IsoFlags& flags) {
  if (flags.input.empty() || flags.output.empty())
    throw common::UsageError("name a mesh, and a folder with -o");
  iso_program::require_replaceable(flags.output);
  const auto views =
      flags.scanning.scan(iso_program::mesh_in(materials::read_scene(flags.input)), 0, flags.cpu());
  iso_program::write_views(flags.output, views, flags.format);
  if (!flags.quiet)
    fmt::print("Wrote {} depth views to {}\n", views.size(), common::plain_text(flags.output));
}

iso::Result reconstruct_input(const IsoFlags& flags, const Input& input, iso::Settings& settings) {
  try {
    return common::optimize(flags, settings.optimizer, [&](const auto& backend) {
      if (input.field) {
        iso::FieldOptions options = input.field->options;
        options.progress = settings.optimizer.progress;
        return iso::mesh_field(input.field->sampler(), options, backend.host());
      }
      return input.cloud ? iso::reconstruct_points(*input.cloud, settings, backend.host())
                         : iso::reconstruct(input.views, settings, backend);
    });
  } catch (const iso::ConventionError& error) {
    throw diffgrid::Error(fmt::format("{}; {}", error.what(),
                                      flags.sensor.flags_for(error.convention, input.views[0])));
  }
}

void print_warnings(const Input& input, const iso::Result& result) {
  constexpr double tolerated_unexplained = 0.05;
  for (const diffgrid::Index view : result.left_out_views)
    fmt::print(
        stderr, "Warning: left out view {} ({}): {}\n", view, common::plain_text(input.files[view]),
        input.views[view].camera.translation.allFinite() ? "it does not agree with the others"
                                                         : "its pose is not finite");
  if (result.changed_normals)
    fmt::print(stderr,
               "Warning: the file's normals faced inwards, disagreed or did not fit its points, "
               "and were oriented afresh\n");
  if (result.unexplained > tolerated_unexplained)
    fmt::print(stderr,
               "Warning: the surface explains the input badly: {:.1f}% of its points are more than "
               "{:.3g} away; "
               "try a higher --resolution, or cut clutter away with --box\n",
               100 * result.unexplained, result.unexplained_distance);
}

/// What the program decided by itself, as lines of the summary.
std::string notes_on(const IsoFlags& flags, const Input& input, const iso::Result& result) {
  std::string notes;
  if (input.downsampling > 1)
    notes += fmt::format("\nAveraged blocks of {0} x {0} pixels, so that the views fit in memory",
                         input.downsampling);
  if (input.has_usual_intrinsics)
    notes +=
        "\nThe folder has no intrinsics, so its data set's usual ones were taken; see --intrinsics";
  if (result.stray_points > 0)
    notes += fmt::format("\nLeft out {} stray point(s)", result.stray_points);
  if (!flags.surface && input.views.empty() && result.surface == iso::Surface::seen)
    notes += "\nThe surface is open; --surface closed would fill it";
  if (input.field && !flags.field.inside && input.field->options.inside == iso::Inside::above)
    notes +=
        "\nThe field's border is below the level, so what is above it was taken as inside; see "
        "--inside";
  return notes;
}

void write_mesh(const std::string& path, const iso::Result& result) {
  const iso::Mesh& mesh = result.mesh;
  if (common::extension_of(path) == ".ply")
    return common::write_file(path, common::ply_bytes(mesh.vertices, mesh.faces, result.colors));
  common::MeshFile file = common::mesh_from(mesh.vertices, mesh.faces);
  for (const auto color : result.colors.rowwise())
    file.colors.push_back({color[0], color[1], color[2]});
  common::write_file(path, common::obj_bytes(file));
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
      flags.surface.value_or(input.are_frames ? iso::Surface::seen : iso::Surface::automatic);
  if (input.target) settings.trust_poses = true;
  const common::Stopwatch watch;
  const iso::Result result = reconstruct_input(flags, input, settings);
  const double seconds = watch.seconds();
  print_warnings(input, result);
  const iso::Mesh& mesh = result.mesh;
  write_mesh(flags.output, result);
  const iso::Topology topology = iso::topology(mesh);
  const std::size_t inverted =
      flags.guard == diffgrid::Guard::none ? result.grid.inverted_simplices().size() : 0;
  std::string summary = fmt::format("{} faces, {} component(s), genus {}", mesh.faces.rows(),
                                    topology.components, topology.genus);
  if (!input.field)
    summary +=
        fmt::format(", {} {:.3g}, {:.1f}% of the points beyond {:.3g}",
                    input.cloud ? "median distance" : "depth residual", result.depth_residual,
                    100 * result.unexplained, result.unexplained_distance);
  common::Figures figures{{"faces", mesh.faces.rows()},
                          {"components", topology.components},
                          {"genus", topology.genus},
                          {"depth_residual", result.depth_residual},
                          {"unexplained", result.unexplained},
                          {"stray_points", result.stray_points},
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
  summary += notes_on(flags, input, result);
  if (inverted > 0)
    summary +=
        fmt::format("\n{} tetrahedra are inverted, so the mesh may intersect itself", inverted);
  diffgrid::Index first_kept = 0;
  while (std::count(result.left_out_views.begin(), result.left_out_views.end(), first_kept) > 0)
    ++first_kept;
  if (!flags.plot.empty())
    iso_program::write_plot(flags.plot, result, input.target ? &*input.target : nullptr,
                            distances.of_vertices,
                            input.views.empty() ? nullptr : &input.views[first_kept]);
  flags.finish(summary, figures,
               {{"resolution", flags.resolution.value_or(static_cast<int>(
                                   std::ceil(std::cbrt(result.values.size()) - 1e-9)))},
                {"surface", common::name_of(result.surface, surfaces)},
                {"grid", result.grid.resolution()},
                {"views", input.views.size()},
                {"vertices", common::name_of(settings.optimizer.vertices)}},
               {{"optimize", seconds}}, result.report.stop);
}

}  // namespace

int main(int argc, char** argv) {
  IsoFlags flags;
  const common::ProgramInfo info{
      "diffgrid-iso",
      "Finds a surface from depth views, points or a field, by marching tetrahedra. The grid "
      "deforms for fields and clean views, and stands still for clouds and noisy frames.",
      "diffgrid-iso model.stl -o surface.ply --plot surface.png"};
  return common::run_program(argc, argv, info, [&](common::Command program) {
    flags.declare(
        program,
        "A folder of depth views or frames, a point cloud, a field as .npy, or a mesh to scan",
        "The surface, as .obj or .ply");
    program.number("--resolution", flags.resolution, iso::min_resolution, iso::max_resolution,
                   "The grid has up to N^3 vertices, in cubic cells (default: 64, or by the data)");
    program.choice(
        "--surface", flags.surface, surfaces,
        "seen leaves out what was not measured (the default for frames and open clouds)");
    program.text("--viewpoint", flags.viewpoint, "X,Y,Z",
                 "Where a cloud was scanned from, for the side that its surface faces");
    flags.field.declare(program);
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
