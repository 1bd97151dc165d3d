#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <string>

#include "diffgrid/uv/parameterize.hpp"
#include "support/backends.hpp"
#include "support/files.hpp"
#include "support/mesh_file.hpp"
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

uv::Mesh mesh_of(const MeshFile& file) {
  uv::Mesh mesh{file.vertex_matrix(), file.triangle_matrix()};
  mesh.polygons.resize(mesh.faces.rows());
  Eigen::Index face = 0;
  file.for_each_triangle(
      [&](std::size_t polygon, const auto&) { mesh.polygons[face++] = static_cast<int>(polygon); });
  return mesh;
}

uv::Atlas atlas_of(const MeshFile& file, const std::string& path) {
  uv::Atlas atlas{Eigen::MatrixXd(file.uvs.size(), 2), file.triangle_matrix(&MeshFile::Corner::uv)};
  for (Eigen::Index i = 0; i < atlas.uv.rows(); ++i)
    atlas.uv.row(i) << file.uvs[i][0], file.uvs[i][1];
  Eigen::Index first = 0;
  if (atlas.faces.rowwise().minCoeff().minCoeff(&first) < 0)
    throw diffgrid::Error(fmt::format(
        "{}: {} triangles have no texture coordinates, first triangle {}; use --start tutte", path,
        (atlas.faces.array() < 0).rowwise().any().count(), first));
  return atlas;
}

/// Returns how many polygons were turned over to match their neighbours.
int store(const uv::Result& result, const uv::Mesh& mesh, MeshFile& file) {
  file.uvs.clear();
  for (const auto point : result.atlas.uv.rowwise()) file.uvs.push_back({point[0], point[1]});
  Eigen::Index face = 0;
  file.for_each_triangle([&](std::size_t, const auto& corners) {
    for (int k = 0; k < 3; ++k) file.corners[corners[k]].uv = result.atlas.faces(face, k);
    ++face;
  });
  int rewound = 0;
  int last = -1;
  for (const int reversed : result.reversed_faces) {
    if (std::exchange(last, mesh.polygons[reversed]) == mesh.polygons[reversed]) continue;
    // The first corner stays first, so the fan is the same.
    std::reverse(&file.corners[file.polygon_starts[last]] + 1,
                 file.corners.data() + file.polygon_starts[last + 1]);
    ++rewound;
  }
  return rewound;
}

void run(const UvFlags& flags) {
  uv::Settings settings = settings_for(flags);
  flags.check({".obj"});
  MeshFile file = support::read_mesh(flags.input);
  const uv::Mesh mesh = mesh_of(file);
  const uv::Atlas start = flags.keeps_atlas ? atlas_of(file, flags.input) : uv::Atlas{};
  const support::Stopwatch watch;
  const uv::Result result = support::optimize(flags, settings.optimizer, [&](const auto& backend) {
    return flags.keeps_atlas ? uv::improve(mesh, start, settings, backend)
                             : uv::parameterize(mesh, settings, backend);
  });
  const double seconds = watch.seconds();
  const int rewound = store(result, mesh, file);
  support::write_file(flags.output, support::obj_bytes(file));
  const uv::Quality& quality = result.quality;
  if (!flags.plot.empty())
    uv_program::write_plot(flags.plot, mesh, result.atlas, quality.face_energies, flags.energy);

  const std::string energy = support::name_of(flags.energy, energies);
  std::string summary =
      fmt::format("{} triangles in {} chart(s): {} {:.5g} -> {:.5g}, {} flipped, {} overlaps",
                  mesh.faces.rows(), quality.charts, energy, result.report.initial_loss,
                  result.report.loss, quality.flipped, quality.overlaps);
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
                {"loss", result.report.loss},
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
