#include <fmt/format.h>

#include <algorithm>
#include <numbers>
#include <optional>
#include <string>

#include "common/cli/backends.hpp"
#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "common/mesh_io/uv_file.hpp"
#include "diffgrid/uv/bake.hpp"
#include "diffgrid/uv/parameterize.hpp"
#include "diffgrid/uv/rounding.hpp"
#include "uv/baking.hpp"
#include "uv/output.hpp"
#include "uv/plot.hpp"

extern template struct diffgrid::uv::BackendCode<diffgrid::Cuda>;

namespace {

namespace uv = diffgrid::uv;
using common::MeshFile;
using uv_program::warn;

const common::Choices<uv::Energy> energies{{"symmetric-dirichlet", uv::Energy::symmetric_dirichlet},
                                           {"angle", uv::Energy::angle},
                                           {"area", uv::Energy::area},
                                           {"equilateral", uv::Energy::equilateral},
                                           {"equiareal", uv::Energy::equiareal},
                                           {"texture", uv::Energy::texture}};
const common::Choices<uv::Boundary> boundaries{
    {"free", uv::Boundary::free}, {"circle", uv::Boundary::circle}, {"fixed", uv::Boundary::fixed}};
const common::Choices<bool> starts{{"tutte", false}, {"existing", true}};

const common::Choices<uv::Seams> seam_modes{{"auto", uv::Seams::automatic},
                                            {"needed", uv::Seams::needed}};

/// Of the mesh's diagonal: about what six digits in a text file, or floats, leave uncertain.
constexpr double default_weld_tolerance = 1e-6;

struct UvFlags : common::Job {
  uv::Energy energy = uv::Energy::symmetric_dirichlet;
  std::optional<uv::Boundary> boundary;
  bool keeps_atlas = false;
  std::optional<uv::Seams> seams;
  std::optional<double> max_distortion;
  bool cuts_at_normals = false;
  bool cuts_at_materials = false;
  std::optional<double> crease_angle;
  std::string seam_edges;
  std::optional<double> weld;
  std::optional<int> texture_size;
  std::optional<double> padding;
  bool keeps_density = false;
  bool leaves_textures = false;
  bool is_lightmap = false;
  std::optional<uv_program::TextureFormat> texture_format;
};

uv::Settings settings_for(const UvFlags& flags) {
  uv::Settings settings = uv::settings(flags.preset);
  settings.energy = flags.energy;
  settings.boundary = flags.boundary.value_or(settings.boundary);
  if (flags.preset == diffgrid::Preset::paper && settings.boundary == uv::Boundary::free)
    throw common::UsageError(
        "the paper's method has no free boundary; use --boundary circle or another preset");
  const bool chooses_seams = settings.boundary == uv::Boundary::free && !flags.keeps_atlas;
  settings.seams = flags.seams.value_or(chooses_seams ? uv::Seams::automatic : uv::Seams::needed);
  if (flags.keeps_atlas && settings.seams == uv::Seams::automatic)
    throw common::UsageError("--start existing keeps the input's seams; leave out --seams auto");
  if (flags.max_distortion && settings.seams != uv::Seams::automatic)
    throw common::UsageError("--max-distortion needs --seams auto");
  if (flags.keeps_density && !flags.keeps_atlas)
    throw common::UsageError("--keep-density needs --start existing");
  settings.max_distortion = flags.max_distortion.value_or(settings.max_distortion);
  if (flags.crease_angle) settings.crease_angle = *flags.crease_angle * std::numbers::pi / 180;
  settings.weld_tolerance = flags.weld;
  if (!flags.weld && settings.seams == uv::Seams::automatic)
    settings.weld_tolerance = default_weld_tolerance;
  settings.texture_size = flags.texture_size.value_or(settings.texture_size);
  settings.padding = flags.padding.value_or(settings.padding);
  settings.keep_density = flags.keeps_density;
  settings.keep_winding = flags.is_lightmap;
  if (flags.is_lightmap && common::extension_of(flags.output) == ".obj")
    throw common::UsageError(
        "--lightmap needs a .glb output, since an OBJ file has only one set of UVs");
  // These choices exist only in the coloured sweeps.
  if (flags.vertices || flags.guard != diffgrid::Guard::reset)
    settings.solver = uv::Solver::colored;
  if (settings.solver == uv::Solver::colored) flags.apply_to(settings.optimizer);
  if (settings.solver == uv::Solver::newton)
    settings.newton_steps = flags.steps.value_or(settings.newton_steps);
  return settings;
}

/// The input's atlas. One texture cannot serve several tiles, so for baking it is shrunk into the
/// first, by a power of two that rounds nothing.
uv::Atlas start_of(const MeshFile& file, bool is_for_baking) {
  uv::Atlas atlas = common::atlas_of(file);
  if (is_for_baking && !uv::is_in_unit_square(atlas))
    atlas.uv *= std::ldexp(1, -std::ilogb(atlas.uv.cwiseAbs().maxCoeff()) - 1);
  return atlas;
}

uv::Result unwrap(const UvFlags& flags, const MeshFile& file, uv::Mesh& mesh,
                  uv::Settings& settings, bool bakes) {
  if (flags.cuts_at_normals || flags.cuts_at_materials)
    mesh.corner_labels =
        common::corner_labels(file, flags.cuts_at_normals, flags.cuts_at_materials);
  if (!flags.seam_edges.empty())
    settings.seam_edges = common::parse_file(flags.seam_edges, [&](std::string_view bytes) {
      return common::parse_edge_list(bytes, file);
    });
  const bool may_move = settings.boundary != uv::Boundary::fixed;
  const uv::Atlas start = flags.keeps_atlas ? start_of(file, bakes && may_move) : uv::Atlas{};
  return common::optimize(flags, settings.optimizer, [&](const auto& backend) {
    return flags.keeps_atlas ? uv::improve(mesh, start, settings, backend)
                             : uv::parameterize(mesh, settings, backend);
  });
}

std::string summary_of(const uv::Result& result, const uv::Quality& quality,
                       const uv::Settings& settings, int rewound, bool had_atlas) {
  // The energy at the start means something only if that was the user's own atlas.
  const std::string start = had_atlas ? fmt::format("{:.5g} -> ", result.report.initial_loss) : "";
  std::string summary = fmt::format(
      "{} triangles in {} chart(s): {} energy {}{:.5g}, {} flipped, {} overlaps\n"
      "Fill {:.1f}%, worst stretch {:.3g}",
      result.atlas.faces.rows(), quality.charts, common::name_of(settings.energy, energies), start,
      quality.energy, quality.flipped, quality.overlaps, 100 * quality.fill, quality.worst_stretch);
  if (settings.energy == uv::Energy::symmetric_dirichlet &&
      settings.seams == uv::Seams::automatic && settings.boundary == uv::Boundary::free &&
      quality.energy > settings.max_distortion)
    summary += fmt::format(
        "\nThe distortion is above the bound of {}: no seam runs through a polygon, and steps are "
        "limited",
        settings.max_distortion);
  if (result.cut_pieces > 0)
    summary +=
        fmt::format("\nCut open {} piece(s) that were closed or had handles", result.cut_pieces);
  if (rewound > 0)
    summary +=
        fmt::format("\nReversed the winding of {} polygon(s) to match their neighbours", rewound);
  if (quality.overlaps > 0)
    summary += "\nThe fixed outlines overlapped already; --boundary free separates them";
  return summary;
}

void run(const UvFlags& flags) {
  uv::Settings settings = settings_for(flags);
  flags.check({".obj", ".glb"});
  if (materials::is_gltf(flags.output)) materials::require_gltf();
  materials::Model model = materials::read_model(flags.input);
  std::vector<std::string> taken = model.files;
  taken.insert(taken.end(), {flags.input, flags.seam_edges});
  for (const std::string& file : taken)
    common::require_distinct({file, flags.output, flags.plot, flags.report});
  taken.insert(taken.end(), {flags.plot, flags.report});

  if (!model.gltf && materials::is_gltf(flags.output)) materials::merge_opacity_maps(model);
  const uv::Mesh surface = common::uv_mesh_of(model.mesh);
  const bool follows_detail = flags.energy == uv::Energy::texture;
  std::optional<uv_program::Layers> layers;
  const bool may_bake = !flags.leaves_textures && !flags.is_lightmap;
  if (may_bake || follows_detail)
    layers.emplace(model, surface, may_bake && materials::is_gltf(flags.output));
  for (const std::string& warning : model.warnings) warn(warning);
  const std::vector<bool> keeps_textures = layers ? layers->keeps_textures() : std::vector<bool>{};
  const std::string notes = layers && may_bake ? notes_on_materials(model, *layers) : "";
  const bool keeps_any = std::count(keeps_textures.begin(), keeps_textures.end(), true) > 0;
  if (layers && layers->empty()) layers.reset();
  if (follows_detail && !layers)
    throw diffgrid::Error("--energy texture needs a model with textures or vertex colours");
  bool bakes = layers && may_bake;
  if ((bakes || keeps_any) && !model.unbakeable.empty())
    throw diffgrid::Error(model.unbakeable +
                          " cannot be baked; export without it, or use --no-bake");
  // The other ways of weighing the charts, and a list of edges, refer to the mesh as it is.
  const bool weighs_parts =
      bakes && !follows_detail && !flags.keeps_atlas && flags.seam_edges.empty();
  uv::Mesh mesh = weighs_parts ? layers->weighted_mesh() : surface;
  const bool is_weighted =
      mesh.vertices.rows() != surface.vertices.rows() || mesh.vertices != surface.vertices;
  if (follows_detail) mesh.structure_tensors = layers->structure_tensors(flags.cpu());
  if (bakes && !flags.texture_size) settings.texture_size = layers->matching_size(mesh);

  const common::Stopwatch watch;
  const uv::Result result = unwrap(flags, model.mesh, mesh, settings, bakes);
  common::Figures timings{{"optimize", watch.seconds()}};
  const bool is_in_floats = model.gltf || materials::is_gltf(flags.output);
  materials::NewLook look{is_in_floats ? uv::rounded_to_floats(result.atlas) : result.atlas,
                          result.reversed_faces};
  look.keeps_textures = keeps_textures;
  look.is_lightmap = flags.is_lightmap;
  MeshFile file = model.mesh;
  const int rewound = common::store_atlas(look.atlas, look.reversed_faces, file);
  // The figures are those of the polygons as they are written, with numbers that read back exactly.
  uv::Mesh written = common::uv_mesh_of(file);
  written.structure_tensors = mesh.structure_tensors;
  uv::Quality quality = uv::measure(written, common::atlas_of(file), flags.energy);
  if (is_weighted) {
    quality.energy = result.quality.energy;
    quality.worst_stretch = result.quality.worst_stretch;
    quality.face_energies = result.quality.face_energies;
  }
  if (quality.flipped > 0 && flags.guard != diffgrid::Guard::none)
    throw diffgrid::Error(fmt::format("{} faces would be flipped in the file; {}", quality.flipped,
                                      is_in_floats
                                          ? "they are too small for glTF's floats, so remove them"
                                          : "triangulate the mesh first"));
  if (quality.overlaps > result.quality.overlaps && is_in_floats)
    throw diffgrid::Error("outlines would cross in glTF's floats; raise --padding");

  if (bakes && (quality.overlaps > 0 || !uv::is_in_unit_square(look.atlas))) {
    warn("nothing is baked, since the fixed outlines overlap or leave the unit square");
    bakes = false;
  }
  if (!flags.is_lightmap) uv_program::warn_of_losses(model, look);
  if (!bakes && !flags.is_lightmap &&
      (layers || (flags.leaves_textures && !model.pictures.empty())))
    warn("the textures of the input's materials will not fit the new UVs");
  std::string summary = summary_of(result, quality, settings, rewound, flags.keeps_atlas) + notes;
  if (is_weighted)
    summary +=
        "\nParts are sized by the texels of their old textures, and their distortion is measured "
        "at those sizes";
  if (flags.is_lightmap)
    summary += fmt::format("\nThe new UVs are TEXCOORD_{}", model.free_uv_set());
  common::Figures figures{{"initial_loss", result.report.initial_loss},
                          {"loss", quality.energy},
                          {"faces", mesh.faces.rows()},
                          {"charts", quality.charts},
                          {"flipped", quality.flipped},
                          {"overlaps", quality.overlaps},
                          {"fill", quality.fill},
                          {"worst_stretch", quality.worst_stretch},
                          {"padding", result.padding},
                          {"cut_pieces", result.cut_pieces},
                          {"rewound", rewound},
                          {"steps", result.report.steps},
                          {"resets", result.report.resets}};
  std::optional<uv_program::Comparison> comparison;
  std::vector<uv_program::BakedLayer> baked;
  if (bakes) {
    const common::Stopwatch bake_watch;
    baked = uv_program::bake({flags.texture_size.has_value(), materials::is_gltf(flags.output),
                              flags.texture_format, flags.cpu()},
                             model, *layers, look, settings.texture_size, summary,
                             flags.plot.empty() ? nullptr : &comparison);
    timings.emplace_back("bake", bake_watch.seconds());
    summary += report_baking(model, baked, settings.texture_size, figures);
  }
  const auto lost =
      uv_program::write_model(flags.output, model, std::move(file), look, baked, taken);
  if (!lost.empty())
    warn("the output's format has no place for these maps: " +
         common::plain_text(common::join(lost, ", ")));
  if (!flags.plot.empty())
    uv_program::write_plot(flags.plot, surface, look.atlas, quality.face_energies, flags.energy,
                           comparison);
  if (result.padding < settings.padding * (1 - 1e-9))
    warn(fmt::format(
        "outlines are only {:.2g} texels apart in places, not {}; raise --texture-size{}",
        result.padding, settings.padding,
        settings.seams == uv::Seams::automatic ? "" : " or use --seams auto"));
  flags.finish(summary, figures,
               {{"energy", common::name_of(flags.energy, energies)},
                {"boundary", common::name_of(settings.boundary, boundaries)},
                {"seams", common::name_of(settings.seams, seam_modes)},
                {"texture_size", settings.texture_size},
                {"start", common::name_of(flags.keeps_atlas, starts)},
                {"vertices", settings.solver == uv::Solver::colored
                                 ? common::name_of(settings.optimizer.vertices)
                                 : "newton"}},
               timings, result.report.stop);
}

}  // namespace

int main(int argc, char** argv) {
  UvFlags flags;
  const common::ProgramInfo info{
      "diffgrid-uv", "Gives a mesh texture coordinates with no flipped face and no overlap.",
      "diffgrid-uv model.ply -o model-uv.obj --plot model-uv.png"};
  return common::run_program(argc, argv, info, [&](common::Command program) {
    flags.declare(program, "A mesh: .obj, .off, .ply, .stl, .glb or .gltf",
                  "The mesh with its new UVs, as .obj or .glb");
    program.choice("--energy", flags.energy, energies,
                   "The distortion to minimise (default symmetric-dirichlet, which keeps lengths)");
    program.choice("--boundary", flags.boundary, boundaries,
                   "What chart outlines may do (default free; paper preset: circle)");
    program.choice("--start", flags.keeps_atlas, starts,
                   "existing improves the input's atlas and keeps its seams");
    program.choice("--seams", flags.seams, seam_modes,
                   "auto cuts until the distortion is low (the default with a free boundary)");
    program.number("--max-distortion", flags.max_distortion, 4.001, 1e6,
                   "The symmetric Dirichlet energy that auto allows (default 4.075; 4 is none)");
    program.flag("--cut-normals", flags.cuts_at_normals, "Cut where the normals are split");
    program.flag("--cut-materials", flags.cuts_at_materials, "Cut between materials");
    program.number("--cut-angle", flags.crease_angle, 0, 180, "Cut at creases of over X degrees");
    program.text("--cut-edges", flags.seam_edges, "FILE",
                 "Cut along paths: a line of vertex numbers, from 1, for each");
    program.number("--weld", flags.weld, 0, 0.01,
                   "Join open edges within X of the diagonal (default with auto: 1e-6)");
    program.number("--texture-size", flags.texture_size, 1, uv::max_texture_size,
                   "Texels a side (default: as sharp as the model's textures, or 1024)");
    program.number("--padding", flags.padding, 0, 1024,
                   "Texels between outlines, and half that to the edge (default 4)");
    program.flag("--keep-density", flags.keeps_density,
                 "With --start existing, keep the charts' relative sizes");
    program.flag("--no-bake", flags.leaves_textures, "Leave the textures alone");
    program.flag("--lightmap", flags.is_lightmap,
                 "Add the UVs to a .glb as a further set, and change nothing else");
    program.choice(
        "--texture-format", flags.texture_format,
        common::Choices<uv_program::TextureFormat>{{"png", uv_program::TextureFormat::png},
                                                   {"jpeg", uv_program::TextureFormat::jpeg}},
        "Of baked pictures with no alpha (default: PNG; in a .glb, JPEG for large ones from JPEG)");
    program.on_run([&] { run(flags); });
  });
}
