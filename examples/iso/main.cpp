#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <optional>
#include <string>

#include "diffgrid/isosurface/distance.hpp"
#include "diffgrid/isosurface/reconstruct.hpp"
#include "diffgrid/isosurface/scan.hpp"
#include "iso/plot.hpp"
#include "iso/view_folder.hpp"
#include "models/model.hpp"
#include "support/backends.hpp"
#include "support/files.hpp"
#include "support/mesh_file.hpp"

namespace diffgrid::isosurface::detail {
extern template std::unique_ptr<GridSteps> make_grid_steps(DifferentialGrid<3>&, const Options&,
                                                           const Cuda&);
}

namespace {

namespace iso = diffgrid::isosurface;
using iso_program::DepthFormat;

struct ScanFlags {
  std::optional<int> views;
  std::optional<int> view_size;

  void declare(support::Command command) {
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

  void declare(support::Command command) {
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
      throw support::UsageError("the flags for the paper's stages need --preset paper");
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

struct IsoFlags : support::Job {
  std::optional<int> resolution;
  ScanFlags scanning;
  PaperFlags paper;
  DepthFormat format = DepthFormat::npy;
};

iso::Mesh read_mesh(const std::string& path) {
  const support::MeshFile file = models::read_scene(path);
  return {file.vertex_matrix(), file.triangle_matrix()};
}

void scan(const IsoFlags& flags) {
  if (flags.input.empty() || flags.output.empty())
    throw support::UsageError("name a mesh, and a folder with -o");
  iso_program::require_replaceable(flags.output);
  const auto views = flags.scanning.scan(read_mesh(flags.input), 0, flags.cpu());
  iso_program::write_views(flags.output, views, flags.format);
  if (!flags.quiet)
    fmt::print("Wrote {} depth views to {}\n", views.size(), support::plain_text(flags.output));
}

void reconstruct(const IsoFlags& flags) {
  iso::Settings settings = iso::settings(flags.preset);
  settings.resolution = flags.resolution.value_or(settings.resolution);
  // Carving the cube takes a number of steps for each layer of cells.
  if (settings.route == iso::Route::rendering)
    settings.optimizer.steps = std::max(settings.optimizer.steps, settings.resolution * 75 / 4);
  settings.seed = flags.seed;
  flags.apply_to(settings.optimizer);
  flags.paper.apply_to(settings);
  flags.check({".obj", ".ply"});
  const bool is_folder = std::filesystem::is_directory(flags.input);
  const iso::Mesh target = is_folder ? iso::Mesh{} : read_mesh(flags.input);
  const std::vector<iso::View> views =
      is_folder ? iso_program::read_views(flags.input)
                : flags.scanning.scan(target, settings.resolution, flags.cpu());
  const support::Stopwatch watch;
  const iso::Result result = support::optimize(flags, settings.optimizer, [&](const auto& backend) {
    return iso::reconstruct(views, settings, backend);
  });
  const double seconds = watch.seconds();
  const iso::Mesh& mesh = result.mesh;
  support::write_file(flags.output,
                      support::extension_of(flags.output) == ".ply"
                          ? support::ply_bytes(mesh.vertices, mesh.faces)
                          : support::obj_bytes(support::mesh_from(mesh.vertices, mesh.faces)));
  const iso::Topology topology = iso::topology(mesh);
  const std::size_t inverted =
      flags.guard == diffgrid::Guard::none ? result.grid.inverted_simplices().size() : 0;
  std::string summary =
      fmt::format("{} faces, {} component(s), genus {}, depth residual {:.3g}", mesh.faces.rows(),
                  topology.components, topology.genus, result.depth_residual);
  support::Figures figures{
      {"faces", mesh.faces.rows()},     {"components", topology.components},
      {"genus", topology.genus},        {"depth_residual", result.depth_residual},
      {"inverted", inverted},           {"steps", result.report.steps},
      {"resets", result.report.resets}, {"backtracks", result.report.backtracks}};
  iso::Distances distances;
  if (!is_folder) {
    distances = iso::distances(target, mesh, 100'000, flags.cpu());
    summary +=
        fmt::format(", Chamfer {:.3g}, Hausdorff {:.3g}", distances.chamfer, distances.hausdorff);
    figures.insert(figures.end(),
                   {{"chamfer", distances.chamfer}, {"hausdorff", distances.hausdorff}});
  }
  if (inverted > 0)
    summary +=
        fmt::format("\n{} tetrahedra are inverted, so the mesh may intersect itself", inverted);
  if (!flags.plot.empty())
    iso_program::write_plot(flags.plot, result, is_folder ? nullptr : &target,
                            distances.of_vertices, views[0]);
  flags.finish(summary, figures,
               {{"resolution", settings.resolution},
                {"grid", result.grid.resolution()},
                {"views", views.size()},
                {"vertices", support::name_of(settings.optimizer.vertices)}},
               {{"optimize", seconds}}, result.report.stop);
}

}  // namespace

int main(int argc, char** argv) {
  IsoFlags flags;
  const support::ProgramInfo info{
      "diffgrid-iso", "Reconstructs a closed surface from depth views, on a deforming grid.",
      "diffgrid-iso model.stl -o surface.ply --plot surface.png"};
  return support::run_program(argc, argv, info, [&](support::Command program) {
    flags.declare(program, "A folder of depth views, or a mesh to take them of",
                  "The surface, as .obj or .ply");
    program.number("--resolution", flags.resolution, iso::min_resolution, iso::max_resolution,
                   "The grid has up to N^3 vertices, in cubic cells (default 64)");
    flags.scanning.declare(program);
    flags.paper.declare(program);
    program.on_run([&] { reconstruct(flags); });

    support::Command command =
        program.subcommand("scan", "Writes a folder of depth views of a mesh.",
                           "diffgrid-iso scan model.stl -o views --format png");
    command.text("input", flags.input, "PATH", "A mesh: .obj, .off, .ply or .stl");
    command.text("-o,--output", flags.output, "FOLDER",
                 "A new or empty folder, or an earlier scan to replace");
    flags.scanning.declare(command);
    command.choice(
        "--format", flags.format,
        support::Choices<DepthFormat>{{"npy", DepthFormat::npy}, {"png", DepthFormat::png}},
        "Float arrays or 16-bit pictures");
    command.number("--threads", flags.threads, 0, 4096, "CPU threads (default 0: all)");
    command.flag("-q,--quiet", flags.quiet, "No summary");
    command.on_run([&] { scan(flags); });
  });
}
