// A model with new UVs as a .glb file.

#include <Eigen/Geometry>
#include <algorithm>
#include <limits>
#include <map>
#include <optional>

#include "common/io/bytes.hpp"
#include "common/materials/gltf/document.hpp"
#include "diffgrid/uv/tangents.hpp"

namespace materials {
namespace {

/// A primitive's vertices, split wherever its new UVs are.
struct SplitVertices {
  std::vector<int> sources;  ///< per vertex, the one that it is a copy of
  diffgrid::uv::Atlas atlas;

  SplitVertices(const Piece& piece, const diffgrid::uv::Atlas& whole,
                const std::vector<bool>& is_reversed) {
    std::map<std::pair<int, int>, int> numbers;
    std::vector<int> rows;
    atlas.faces.resize(std::ssize(piece.faces), 3);
    for (int t = 0; t < std::ssize(piece.faces); ++t) {
      for (int k = 0; k < 3; ++k) {
        const int corner = is_reversed[piece.faces[t]] ? (3 - k) % 3 : k;
        const std::pair key(piece.corners[3 * t + corner], whole.faces(piece.faces[t], corner));
        const auto [entry, is_new] = numbers.emplace(key, numbers.size());
        atlas.faces(t, k) = entry->second;
        if (!is_new) continue;
        sources.push_back(key.first);
        rows.push_back(key.second);
      }
    }
    atlas.uv.resize(std::ssize(rows), 2);
    for (int vertex = 0; vertex < std::ssize(rows); ++vertex)
      for (int axis = 0; axis < 2; ++axis) atlas.uv(vertex, axis) = whole.uv(rows[vertex], axis);
  }

  Elements indices() const {
    const bool is_short = sources.size() <= std::numeric_limits<std::uint16_t>::max();
    Elements result{is_short ? TINYGLTF_COMPONENT_TYPE_UNSIGNED_SHORT
                             : TINYGLTF_COMPONENT_TYPE_UNSIGNED_INT};
    for (Eigen::Index corner = 0; corner < atlas.faces.size(); ++corner) {
      const int vertex = atlas.faces(corner / 3, corner % 3);
      is_short ? common::append_little_endian(result.bytes, static_cast<std::uint16_t>(vertex))
               : common::append_little_endian(result.bytes, vertex);
    }
    return result;
  }

  Elements uvs() const {
    std::vector<double> values;
    for (Eigen::Index vertex = 0; vertex < atlas.uv.rows(); ++vertex)
      values.insert(values.end(), {atlas.uv(vertex, 0), 1 - atlas.uv(vertex, 1)});
    return Elements::of_floats(TINYGLTF_TYPE_VEC2, values);
  }
};

/// Those of uv::tangents() on the whole mesh, where a normal map was baked in them, taken back to
/// each primitive's own axes. A tangent is a blend of its face's edges and its normal, and the same
/// blend of the edges serves in any axes.
class TangentWriter {
 public:
  TangentWriter(const Model& model, const diffgrid::uv::Atlas& atlas)
      : mesh_{model.mesh.vertex_matrix(), model.mesh.triangle_matrix()},
        normals_(model.mesh.corner_normals()),
        tangents_(diffgrid::uv::tangents(mesh_, atlas, normals_)) {}

  Elements of(const Piece& piece, const SplitVertices& split, const std::vector<bool>& is_reversed,
              const Elements& positions, const Elements& normals) const {
    using Eigen::Vector3d;
    std::vector<double> values(4 * split.sources.size());
    std::vector<double> best(split.sources.size(), -1);
    for (int t = 0; t < std::ssize(piece.faces); ++t) {
      const int face = piece.faces[t];
      const auto own = [&](const Elements& elements, int k) {
        const int vertex = piece.corners[3 * t + k];
        return Vector3d(elements(vertex, 0), elements(vertex, 1), elements(vertex, 2));
      };
      const auto placed = [&](int k) { return Vector3d(mesh_.vertices.row(mesh_.faces(face, k))); };
      for (int k = 0; k < 3; ++k) {
        const Vector3d first = placed(1) - placed(0);
        const Vector3d second = placed(2) - placed(0);
        const Vector3d up = normals_.row(3 * face + k);
        const double volume = first.cross(second).dot(up);
        const int vertex = split.atlas.faces(t, is_reversed[face] ? (3 - k) % 3 : k);
        if (!(std::abs(volume) > best[vertex])) continue;
        best[vertex] = std::abs(volume);
        // The tangent's coordinates along the two edges, by Cramer's rule, carry over to the
        // primitive.
        const Vector3d wanted = tangents_.row(3 * face + k).head<3>() * volume;
        const Vector3d normal = own(normals, k).normalized();
        Vector3d tangent = (own(positions, 1) - own(positions, 0)) * second.cross(up).dot(wanted) +
                           (own(positions, 2) - own(positions, 0)) * up.cross(first).dot(wanted);
        tangent = (tangent - normal * tangent.dot(normal)).normalized();
        if (!(tangent.norm() > 0)) tangent = Vector3d::UnitX();
        std::copy_n(tangent.data(), 3, &values[4 * vertex]);
        values[4 * vertex + 3] = tangents_(3 * face + k, 3);
      }
    }
    return Elements::of_floats(TINYGLTF_TYPE_VEC4, values);
  }

 private:
  diffgrid::uv::Mesh mesh_;
  Eigen::MatrixXd normals_;
  Eigen::MatrixXd tangents_;
};

std::string uv_attribute(int set) { return fmt::format("TEXCOORD_{}", set); }

void rename(Tree& attributes, const std::string& from, const std::string& to) {
  if (!attributes.contains(from)) return;
  Tree accessor = attributes[from];
  attributes.erase(from);
  attributes[to] = std::move(accessor);
}

/// Edits the file's own JSON.
class GltfWriter {
 public:
  GltfWriter(const GltfFile& file, const Model& model, const NewLook& look)
      : file_(file),
        model_(model),
        look_(look),
        document_(file),
        is_reversed_(look.atlas.faces.rows()),
        free_set_(model.free_uv_set()) {
    for (const int face : look.reversed_faces) is_reversed_[face] = true;
  }

  std::string bytes() && {
    for (const Piece& piece : file_.pieces) store_primitive(piece);
    embed_old_pictures();
    if (look_.is_baked) store_baked_textures();
    for (int number = 0; number < std::ssize(file_.data.materials); ++number)
      if (look_.keeps_textures_of(number)) move_to_free_set(root_["materials"][number]);
    return std::move(document_).glb_bytes(true);
  }

 private:
  void store_primitive(const Piece& piece) {
    const tinygltf::Primitive& given = file_.data.meshes[piece.mesh].primitives[piece.primitive];
    Tree& primitive = root_["meshes"][piece.mesh]["primitives"][piece.primitive];
    const SplitVertices split(piece, look_.atlas, is_reversed_);
    const int material =
        given.material >= 0 ? given.material : static_cast<int>(file_.data.materials.size());
    const bool keeps_old = look_.is_lightmap || look_.keeps_textures_of(material);
    const bool had_tangents = given.attributes.contains("TANGENT");
    const auto split_all = [&](Tree& attributes, bool is_target) {
      for (const auto& attribute : attributes.items()) {
        Elements elements = Elements::of(file_.data, attribute.value()).gathered(split.sources);
        // These are changes to what is replaced.
        if (is_target && !keeps_old &&
            (attribute.key() == "TANGENT" || attribute.key() == "TEXCOORD_0"))
          std::fill(elements.bytes.begin(), elements.bytes.end(), 0);
        attribute.value() = document_.add_accessor(elements);
      }
      if (keeps_old && !look_.is_lightmap)
        rename(attributes, "TEXCOORD_0", uv_attribute(free_set_));
      // The map shows the colours now, and a reader would multiply it by them again. Sets may have
      // no gap.
      for (int set = 0; set < 8 && look_.is_baked && look_.holds_vertex_colors[material]; ++set)
        rename(attributes, fmt::format("COLOR_{}", set), fmt::format("_COLOR_{}", set));
    };
    Tree& attributes = primitive["attributes"];
    split_all(attributes, false);
    for (Tree& target : children(primitive, "targets")) split_all(target, true);
    const int uvs = document_.add_accessor(split.uvs());
    attributes[uv_attribute(look_.is_lightmap ? free_set_ : 0)] = uvs;
    for (int set = 0; set <= free_set_ && keeps_old; ++set)
      attributes.emplace(uv_attribute(set), uvs);

    const std::vector<Map>& maps =
        (look_.is_baked ? look_.materials : model_.materials)[material].maps;
    const Elements normals = attribute_of(file_.data, given, "NORMAL", 3);
    if (!keeps_old && !normals.bytes.empty() &&
        (had_tangents ||
         std::any_of(maps.begin(), maps.end(), [](const Map& map) { return map.holds_normals; }))) {
      if (!tangents_) tangents_.emplace(model_, look_.atlas);
      attributes["TANGENT"] = document_.add_accessor(tangents_->of(
          piece, split, is_reversed_, attribute_of(file_.data, given, "POSITION", 3), normals));
    }
    primitive["indices"] = document_.add_accessor(split.indices(), true);
    if (primitive.contains("mode")) primitive["mode"] = TINYGLTF_MODE_TRIANGLES;
    if (!primitive.contains("extensions")) return;
    for (const char* outdated : {"KHR_draco_mesh_compression", "CESIUM_primitive_outline"})
      primitive["extensions"].erase(outdated);
    if (primitive["extensions"].empty()) primitive.erase("extensions");
  }

  /// A material loses a texture whose picture is missing.
  void embed_old_pictures() {
    for (std::size_t number = 0; number < model_.pictures.size(); ++number)
      if (Tree& image = root_["images"][number];
          !image.contains("bufferView") && !model_.pictures[number].bytes.empty())
        document_.embed(image, model_.pictures[number].bytes);
    for (std::size_t number = 0; number < file_.data.materials.size(); ++number)
      for_each_texture(root_["materials"][number], [&](const std::string& slot, Tree& info) {
        for (const Map& map : model_.materials[number].maps)
          if (map.slot == slot && model_.pictures[map.picture].bytes.empty()) info = nullptr;
      });
  }

  void move_to_free_set(Tree& material) const {
    for_each_texture(material, [&](const std::string&, Tree& info) {
      if (info.value("texCoord", 0) == 0) info["texCoord"] = free_set_;
      Tree& transform = children(children(info, "extensions"), "KHR_texture_transform");
      if (transform.is_object() && transform.value("texCoord", -1) == 0)
        transform["texCoord"] = free_set_;
    });
  }

  /// Points and lines keep their UVs, so they get a copy of a material that changes.
  void keep_materials_of_lines() {
    std::map<int, int> copies;
    for (Tree& mesh : children(root_, "meshes")) {
      for (Tree& primitive : children(mesh, "primitives")) {
        const int material = primitive.value("material", -1);
        if (primitive.value("mode", TINYGLTF_MODE_TRIANGLES) >= TINYGLTF_MODE_TRIANGLES ||
            material < 0 || material >= std::ssize(file_.data.materials) ||
            (model_.materials[material].maps.empty() && look_.materials[material].maps.empty()))
          continue;
        if (!copies.contains(material))
          copies[material] = document_.add("materials", root_["materials"][material]);
        primitive["material"] = copies[material];
      }
    }
  }

  void store_baked_textures() {
    const auto count = static_cast<int>(file_.data.materials.size());
    const bool needs_default =
        std::ssize(look_.materials) > count && !look_.materials.back().maps.empty();
    if (needs_default) document_.add("materials", Tree::object());
    for (const Piece& piece : file_.pieces)
      if (needs_default)
        root_["meshes"][piece.mesh]["primitives"][piece.primitive].emplace("material", count);
    keep_materials_of_lines();
    const int sampler =
        document_.add("samplers", {{"magFilter", TINYGLTF_TEXTURE_FILTER_LINEAR},
                                   {"minFilter", TINYGLTF_TEXTURE_FILTER_LINEAR_MIPMAP_LINEAR},
                                   {"wrapS", TINYGLTF_TEXTURE_WRAP_CLAMP_TO_EDGE},
                                   {"wrapT", TINYGLTF_TEXTURE_WRAP_CLAMP_TO_EDGE}});
    std::vector<int> textures;
    for (const std::string& picture : look_.pictures) {
      Tree image = Tree::object();
      document_.embed(image, picture);
      textures.push_back(document_.add(
          "textures",
          {{"source", document_.add("images", std::move(image))}, {"sampler", sampler}}));
    }
    for (int number = 0; number < count + int{needs_default}; ++number) {
      if (look_.keeps_textures_of(number)) continue;
      Tree& material = root_["materials"][number];
      if (look_.holds_vertex_colors[number])
        material["pbrMetallicRoughness"]["baseColorTexture"]["index"] = 0;
      for_each_texture(material, [&](const std::string& slot, Tree& info) {
        const std::vector<Map>& maps = look_.materials[number].maps;
        const auto map = std::find_if(maps.begin(), maps.end(),
                                      [&](const Map& own) { return own.slot == slot; });
        if (map == maps.end()) return void(info = nullptr);
        info["index"] = textures[map->picture];
        info.erase("texCoord");
        if (info.contains("extensions") && info["extensions"].erase("KHR_texture_transform") > 0 &&
            info["extensions"].empty())
          info.erase("extensions");
      });
    }
  }

  const GltfFile& file_;
  const Model& model_;
  const NewLook& look_;
  Document document_;
  Tree& root_ = document_.root;
  std::vector<bool> is_reversed_;
  int free_set_;
  std::optional<TangentWriter> tangents_;
};

}  // namespace

std::string glb_bytes(const Model& model, const NewLook& look) try {
  return model.gltf ? GltfWriter(*model.gltf, model, look).bytes()
                    : GltfWriter(gltf_of(model, look), model, look).bytes();
} catch (const Tree::exception& error) {
  throw common::Error(
      fmt::format("the glTF is damaged ({}); export it again", common::plain_text(error.what())));
}

}  // namespace materials
