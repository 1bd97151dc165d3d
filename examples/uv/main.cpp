#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <string>

#include "diffgrid/uv/parameterize.hpp"
#include "support/backends.hpp"
#include "support/files.hpp"
#include "support/uv_file.hpp"
#include "uv/plot.hpp"

namespace diffgrid::uv::detail {
extern template Report sweep_colors(ColoredMesh<2>&, const std::vector<Face>&, double,
                                    const BuiltInEnergy&, const Options&, const Cuda&);
}

namespace {

namespace uv = diffgrid::uv;
using support::MeshFile;

const support::Choices<uv::Energy> energies{
    {"symmetric-dirichlet", uv::Energy::symmetric_dirichlet},
    {"angle", uv::Energy::angle},
    {"area", uv::Energy::area},
    {"equilateral", uv::Energy::equilateral},
    {"equiareal", uv::Energy::equiareal}};
const support::Choices<uv::Boundary> boundaries{
    {"free", uv::Boundary::free}, {"circle", uv::Boundary::circle}, {"fixed", uv::Boundary::fixed}};
const support::Choices<bool> starts{{"tutte", false}, {"existing", true}};

struct UvFlags : support::Job {
  uv::Energy energy = uv::Energy::symmetric_dirichlet;
  std::optional<uv::Boundary> boundary;
  bool keeps_atlas = false;
};

uv::Settings settings_for(const UvFlags& flags) {
  uv::Settings settings = uv::settings(flags.preset);
  settings.energy = flags.energy;
  settings.boundary = flags.boundary.value_or(settings.boundary);
  if (flags.preset == diffgrid::Preset::paper && settings.boundary == uv::Boundary::free)
    throw support::UsageError(
        "the paper's method has no free boundary; use --boundary circle or another preset");
  // These choices exist only in the coloured sweeps.
  if (flags.vertices || flags.guard != diffgrid::Guard::reset ||
      flags.backend == support::Backend::cuda)
    settings.solver = uv::Solver::colored;
  if (settings.solver == uv::Solver::colored) flags.apply_to(settings.optimizer);
  if (settings.solver == uv::Solver::newton)
    settings.newton_steps = flags.steps.value_or(settings.newton_steps);
  return settings;
}

void run(const UvFlags& flags) {
  uv::Settings settings = settings_for(flags);
  flags.check({".obj"});
  MeshFile file = support::read_mesh(flags.input);
  const uv::Mesh mesh = support::uv_mesh_of(file);
  const uv::Atlas start = flags.keeps_atlas ? support::atlas_of(file) : uv::Atlas{};
  const support::Stopwatch watch;
  const uv::Result result = support::optimize(flags, settings.optimizer, [&](const auto& backend) {
    return flags.keeps_atlas ? uv::improve(mesh, start, settings, backend)
                             : uv::parameterize(mesh, settings, backend);
  });
  const double seconds = watch.seconds();
  const int rewound = support::store_atlas(result.atlas, result.reversed_faces, file);
  // The figures are those of the polygons as they are written, with numbers that read back exactly.
  const uv::Quality quality =
      uv::measure(support::uv_mesh_of(file), support::atlas_of(file), flags.energy);
  if (quality.flipped > 0 && flags.guard != diffgrid::Guard::none)
    throw diffgrid::Error(fmt::format(
        "{} faces would be flipped in the file; triangulate the mesh first", quality.flipped));
  support::write_file(flags.output, support::obj_bytes(file));
  if (!flags.plot.empty())
    uv_program::write_plot(flags.plot, mesh, result.atlas, quality.face_energies, flags.energy);

  const std::string energy = support::name_of(flags.energy, energies);
  std::string summary =
      fmt::format("{} triangles in {} chart(s): {} {:.5g} -> {:.5g}, {} flipped, {} overlaps",
                  mesh.faces.rows(), quality.charts, energy, result.report.initial_loss,
                  quality.energy, quality.flipped, quality.overlaps);
  if (result.cut_pieces > 0)
    summary +=
        fmt::format("\nCut open {} piece(s) that were closed or had handles", result.cut_pieces);
  if (rewound > 0)
    summary +=
        fmt::format("\nReversed the winding of {} polygon(s) to match their neighbours", rewound);
  if (quality.overlaps > 0)
    summary += "\nThe fixed outlines overlapped already; --boundary free separates them";
  flags.finish(summary,
               {{"initial_loss", result.report.initial_loss},
                {"loss", quality.energy},
                {"faces", mesh.faces.rows()},
                {"charts", quality.charts},
                {"flipped", quality.flipped},
                {"overlaps", quality.overlaps},
                {"cut_pieces", result.cut_pieces},
                {"rewound", rewound},
                {"steps", result.report.steps},
                {"resets", result.report.resets}},
               {{"energy", energy},
                {"boundary", support::name_of(settings.boundary, boundaries)},
                {"start", support::name_of(flags.keeps_atlas, starts)},
                {"vertices", settings.solver == uv::Solver::colored
                                 ? support::name_of(settings.optimizer.vertices)
                                 : "newton"}},
               {{"optimize", seconds}}, result.report.stop);
}

}  // namespace

int main(int argc, char** argv) {
  UvFlags flags;
  const support::ProgramInfo info{
      "diffgrid-uv", "Gives a mesh texture coordinates with no flipped face and no overlap.",
      "diffgrid-uv model.ply -o model-uv.obj --plot model-uv.png"};
  return support::run_program(argc, argv, info, [&](support::Command program) {
    flags.declare(program, "A mesh: .obj, .off, .ply or .stl",
                  "The mesh with its new UVs, as .obj");
    program.choice("--energy", flags.energy, energies, "What to lower");
    program.choice("--boundary", flags.boundary, boundaries,
                   "What chart outlines may do (paper preset: circle)");
    program.choice("--start", flags.keeps_atlas, starts,
                   "existing improves the input's atlas and keeps its seams");
    program.on_run([&] { run(flags); });
  });
}
