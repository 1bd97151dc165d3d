#include "common/materials/mtl.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>
#include <sstream>

#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"
#include "common/io/text.hpp"

namespace materials {
namespace {

namespace fs = std::filesystem;
using common::equal_ignoring_case;
using common::TextReader;

constexpr std::size_t max_materials = 100'000;

bool is_among(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::any_of(words.begin(), words.end(),
                     [&](std::string_view other) { return equal_ignoring_case(word, other); });
}

/// As the OBJ reader keeps the names that it meets.
std::string name_on_line(TextReader& reader) {
  std::string name(reader.rest_of_line());
  std::replace(name.begin(), name.end(), '\t', ' ');
  return common::plain_text(name, true);
}

bool is_number(std::string word) {
  std::replace(word.begin(), word.end(), ',', '.');
  return common::parse_finite(word.substr(word.starts_with('+') ? 1 : 0)).has_value();
}

/// Nothing if the statement is not a map. A reflection map does not follow the UVs.
std::string slot_of(std::string_view keyword) {
  if (is_among(keyword, {"map_Kd"})) return color_slot;
  if (is_among(keyword, {"map_Ke"})) return emission_slot;
  if (is_among(keyword, {"norm", "map_Kn", "map_norm", "map_normal"})) return normal_slot;
  if (is_among(keyword, {"map_aat"})) return {};
  if (equal_ignoring_case(keyword.substr(0, 4), "map_")) {
    keyword.remove_prefix(4);
  } else if (!is_among(keyword, {"bump", "disp", "decal"})) {
    return {};
  }
  std::string slot;
  for (const char letter : keyword.substr(0, 32))
    slot += std::isalnum(static_cast<unsigned char>(letter)) != 0
                ? static_cast<char>(std::tolower(letter))
                : '-';
  return slot;
}

/// Reads the options before a map's name. Those that place the picture are taken out of its
/// statement, since baking applies them.
void read_options(TextReader& reader, Map& map) {
  for (;;) {
    const std::string option(reader.next_word());
    const bool is_vector = is_among(option, {"-o", "-s", "-t", "-mm"});
    if (!is_vector && !is_among(option, {"-blendu", "-blendv", "-bm", "-boost", "-cc", "-clamp",
                                         "-colorspace", "-imfchan", "-texres", "-type"}))
      return;
    reader.word("an option");
    std::vector<std::string> values{std::string(reader.word("the value of an option"))};
    while (is_vector && values.size() < 3 && is_number(std::string(reader.next_word())))
      values.emplace_back(reader.word("a number"));
    if (is_among(option, {"-o", "-s"})) {
      for (std::size_t axis = 0; axis < std::min<std::size_t>(values.size(), 2); ++axis)
        map.sampling.transform[axis][is_among(option, {"-o"}) ? 2 : axis] =
            reader.number(values[axis]);
    } else if (is_among(option, {"-clamp"})) {
      map.sampling.wrap.fill(is_among(values[0], {"on"}) ? diffgrid::uv::Wrap::clamp
                                                         : diffgrid::uv::Wrap::repeat);
    } else if (!is_among(option, {"-t", "-texres"})) {
      map.statement += common::plain_text(fmt::format(" {} {}", option, common::join(values, " ")));
    }
  }
}

/// Takes the numbers of "Kd", "Ke", "d" and "Tr", and keeps any statement as it is.
void read_statement(TextReader& reader, const std::string& keyword, Material& material) {
  const std::string rest = name_on_line(reader);
  material.statements.push_back(common::plain_text(keyword) + " " + rest);
  if (!is_among(keyword, {"Kd", "Ke", "d", "Tr"})) return;
  // Exporters disagree on which way "Tr" runs, so "d" overrules it, and a wholly clear one is
  // ignored.
  const bool is_transparency = is_among(keyword, {"Tr"});
  if (is_transparency &&
      std::any_of(material.statements.begin(), material.statements.end(),
                  [](const std::string& line) { return line.starts_with("d "); }))
    return;
  const int count = is_among(keyword, {"Kd", "Ke"}) ? 3 : 1;
  double* values =
      is_among(keyword, {"Ke"}) ? material.emission.data() : &material.color[count == 3 ? 0 : 3];
  TextReader numbers(rest);
  numbers.next_line();
  for (int k = 0; k < count && is_number(std::string(numbers.next_word())); ++k) {
    const double value = std::clamp(reader.number(numbers.word("a number")), 0.0, 1.0);
    std::fill(values + k, values + count, !is_transparency ? value : value < 1 ? 1 - value : 1);
  }
}

/// Puts a tile's number in place of a name's <UDIM>. Returns false if it has none.
bool insert_tile(std::string& name, int tile) {
  for (const char* mark : {"<UDIM>", "<udim>"})
    if (const std::size_t at = name.find(mark); at != std::string::npos)
      return !name.replace(at, 6, std::to_string(tile)).empty();
  return false;
}

/// The UDIM tile that holds the middle of a polygon's UVs.
int tile_of(const common::MeshFile& mesh, std::size_t polygon) {
  std::array<double, 2> middle{};
  const std::size_t first = mesh.polygon_starts[polygon];
  const std::size_t end = mesh.polygon_starts[polygon + 1];
  for (std::size_t at = first; at < end; ++at)
    for (int axis = 0; axis < 2 && mesh.corners[at].uv >= 0; ++axis)
      middle[axis] += mesh.uvs[mesh.corners[at].uv][axis] / static_cast<double>(end - first);
  return 1001 + static_cast<int>(std::clamp(middle[0], 0.0, 9.0)) +
         10 * static_cast<int>(std::clamp(middle[1], 0.0, 899.0));
}

/// Makes the colours of a mesh's faces a picture with a pixel for each.
void add_palette(Model& model) {
  common::MeshFile& mesh = model.mesh;
  const auto side = static_cast<int>(std::sqrt(mesh.polygon_count())) + 1;
  common::Image palette(side, side, 3);
  for (int polygon = 0; polygon < static_cast<int>(mesh.polygon_count()); ++polygon) {
    const int row = polygon / side;
    std::copy(mesh.polygon_colors[polygon].begin(), mesh.polygon_colors[polygon].end(),
              palette.pixel(polygon, 0));
    for (std::size_t at = mesh.polygon_starts[polygon]; at < mesh.polygon_starts[polygon + 1]; ++at)
      mesh.corners[at].uv = polygon;
    mesh.uvs.push_back({(polygon % side + 0.5) / side, 1 - (row + 0.5) / side});
  }
  model.materials[0].maps.push_back(
      {color_slot, "map_Kd", static_cast<int>(model.pictures.size())});
  model.pictures.push_back({"the colours of the faces", common::png_bytes(palette)});
}

fs::path find_ignoring_case(fs::path at, const fs::path& rest) {
  std::error_code failed;
  for (const fs::path& part : rest) {
    fs::path next = at / part;
    if (!fs::exists(next, failed))
      for (fs::directory_iterator entry(at, failed), end; entry != end; entry.increment(failed))
        if (equal_ignoring_case(entry->path().filename().string(), part.string()))
          next = entry->path();
    at = next;
  }
  return fs::is_regular_file(at, failed) ? at : fs::path();
}

class MaterialReader {
 public:
  MaterialReader(const std::string& mesh_path, Model& model)
      : folder_(fs::path(mesh_path).parent_path()), model_(model) {}

  /// "mtllib" names one file with spaces, or several.
  void read_libraries(const std::string& names) {
    std::vector<std::string> each{names};
    if (find_named_file(folder_, names).empty()) {
      std::istringstream words(names);
      std::string first;
      if (words >> first && !find_named_file(folder_, first).empty())
        for (each = {first}; words >> first;) each.push_back(first);
    }
    for (const std::string& name : each) read_library(name);
  }

  bool has_tiles(const std::string& name) const {
    const auto found = known_.find(name);
    return found != known_.end() &&
           std::any_of(found->second.material.maps.begin(), found->second.material.maps.end(),
                       [&](const Map& map) {
                         std::string file = names_[map.picture];
                         return insert_tile(file, 0);
                       });
  }

  /// As it is in one UDIM tile.
  Material material(const std::string& name, int tile) {
    const auto found = known_.find(name);
    if (found == known_.end()) return {name};
    Material result = found->second.material;
    for (Map& map : result.maps) {
      std::string file = names_[map.picture];
      if (insert_tile(file, tile)) {
        const int row = (tile - 1001) / 10;
        map.sampling.transform = {{{1, 0, -1.0 * ((tile - 1001) % 10)}, {0, 1, -1.0 * row}}};
        map.sampling.wrap.fill(diffgrid::uv::Wrap::clamp);
      }
      map.picture = picture(found->second.folder, file);
    }
    return result;
  }

  int picture(const std::string& folder, const std::string& name) {
    std::string path = find_named_file(folder, name);
    if (path.empty()) path = find_named_file(folder_, name);
    const auto [entry, is_new] = numbers_.emplace(path.empty() ? name : path, numbers_.size());
    if (is_new) model_.pictures.push_back({entry->first, read(path, name, "texture")});
    return entry->second;
  }

  /// Pictures of materials that no polygon has are the user's files all the same.
  void protect_unused_pictures() {
    for (const auto& [name, entry] : known_)
      for (const Map& map : entry.material.maps)
        model_.files.push_back(find_named_file(entry.folder, names_[map.picture]));
  }

 private:
  struct Entry {
    Material material;
    std::string folder;
  };

  std::string read(const std::string& path, const std::string& name, const char* what) {
    try {
      if (path.empty())
        throw common::Error(fmt::format("the {} {} is missing", what, common::plain_text(name)));
      model_.files.push_back(path);
      return common::read_file(path);
    } catch (const common::Error& error) {
      model_.warnings.emplace_back(error.what());
      return {};
    }
  }

  void read_library(const std::string& name) {
    const std::string path = find_named_file(folder_, name);
    if (std::find(model_.files.begin(), model_.files.end(), path) != model_.files.end()) return;
    try {
      for (const Material& material : parse_mtl(read(path, name, "material file"), names_))
        known_.emplace(material.name, Entry{material, fs::path(path).parent_path()});
    } catch (const common::Error& error) {
      model_.warnings.push_back(common::plain_text(path) + ": " + error.what());
    }
  }

  std::string folder_;
  Model& model_;
  std::map<std::string, Entry> known_;
  std::vector<std::string> names_;
  std::map<std::string, int> numbers_;
};

}  // namespace

std::vector<Material> parse_mtl(std::string_view bytes, std::vector<std::string>& names) {
  std::string storage;
  TextReader reader(common::decode_text(bytes, storage));
  std::vector<Material> materials;
  while (reader.next_line()) {
    const std::string keyword(reader.word("a keyword"));
    if (is_among(keyword, {"newmtl"})) {
      if (materials.size() == max_materials)
        reader.fail(fmt::format("the file is over the limit of {} materials", max_materials));
      materials.push_back({name_on_line(reader)});
    } else if (materials.empty() || keyword.find_first_of(",;\"") != std::string::npos) {
      reader.fail(fmt::format("{} is not a statement of a material", common::excerpt(keyword)));
    } else if (Map map{slot_of(keyword), common::plain_text(keyword)}; map.slot.empty()) {
      read_statement(reader, keyword, materials.back());
    } else {
      read_options(reader, map);
      if (!reader.has_word()) continue;
      map.picture = static_cast<int>(names.size());
      map.holds_normals = map.slot == normal_slot;
      names.push_back(name_on_line(reader));
      std::erase_if(materials.back().maps, [&](const Map& old) { return old.slot == map.slot; });
      materials.back().maps.push_back(map);
    }
  }
  return materials;
}

void read_materials(const std::string& mesh_path, Model& model) {
  MaterialReader reader(mesh_path, model);
  for (const common::MeshFile::Statement& statement : model.mesh.statements)
    if (const auto names = statement.argument_of("mtllib")) reader.read_libraries(*names);
  const common::MeshFile::Materials used = model.mesh.materials();
  // A material with UDIM tiles becomes one for each tile, all with the same name.
  std::vector<bool> has_tiles;
  for (const std::string& name : used.names) has_tiles.push_back(reader.has_tiles(name));
  std::map<std::pair<int, int>, int> numbers;
  for (std::size_t polygon = 0; polygon < used.of_polygons.size(); ++polygon) {
    const int named = used.of_polygons[polygon];
    const int tile = has_tiles[named] ? tile_of(model.mesh, polygon) : 0;
    const auto [entry, is_new] = numbers.emplace(std::pair(named, tile), numbers.size());
    if (is_new) model.materials.push_back(reader.material(used.names[named], tile));
    model.polygon_materials.push_back(entry->second);
  }
  reader.protect_unused_pictures();
  const std::vector<std::string>& textures = model.mesh.texture_files;
  // The PLY reader names a material after each texture, if there are several.
  for (Material& material : model.materials)
    for (std::size_t number = 0; number < textures.size(); ++number)
      if (material.name == fmt::format("texture-{}", number) ||
          (material.name.empty() && number == 0))
        material.maps.push_back({color_slot, "map_Kd", reader.picture({}, textures[number])});
  if (model.mesh.polygon_colors.size() != model.mesh.polygon_count() || !textures.empty() ||
      !model.mesh.colors.empty())
    return;
  if (model.mesh.uvs.empty()) return add_palette(model);
  model.warnings.emplace_back(
      "the colours of the faces are not carried over, since the mesh has UVs");
}

std::string mtl_bytes(const std::vector<Material>& materials,
                      const std::vector<std::string>& names) {
  std::string text;
  std::set<std::string> written;
  for (const Material& material : materials) {
    if (!written.insert(material.name).second) continue;
    text += fmt::format("{}newmtl {}\n", text.empty() ? "" : "\n", material.name);
    for (const std::string& statement : material.statements) text += statement + '\n';
    for (const Map& map : material.maps)
      if (!map.statement.empty()) text += fmt::format("{} {}\n", map.statement, names[map.picture]);
  }
  return text;
}

std::string find_named_file(const std::string& folder, std::string name) {
  if (name.size() > 2 && name.front() == '"' && name.back() == '"')
    name = name.substr(1, name.size() - 2);
  std::replace(name.begin(), name.end(), '\\', '/');
  const fs::path last = fs::path(name).filename();
  for (const fs::path& rest : {fs::path(name), last, "textures" / last})
    if (const fs::path found = find_ignoring_case(folder.empty() ? "." : folder, rest);
        !found.empty())
      return found.lexically_normal();
  const std::size_t before_comment = name.find_last_not_of(' ', name.find(" #"));
  return name.find(" #") == std::string::npos
             ? std::string()
             : find_named_file(folder, name.substr(0, before_comment + 1));
}

}  // namespace materials
