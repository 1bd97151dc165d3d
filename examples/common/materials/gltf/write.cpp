// A model with new UVs as a .glb file.

#include <Eigen/Geometry>
#include <algorithm>
#include <limits>
#include <map>
#include <optional>
#include <sstream>

#include "common/io/bytes.hpp"
#include "common/materials/gltf/file.hpp"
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

int material_of(const tinygltf::Model& data, const tinygltf::Primitive& primitive) {
  return primitive.material >= 0 ? primitive.material : static_cast<int>(data.materials.size());
}

void store_primitives(GltfFile& file, const Model& model, const NewLook& look) {
  tinygltf::Model& data = file.data;
  std::vector<bool> is_reversed(look.atlas.faces.rows());
  for (const int face : look.reversed_faces) is_reversed[face] = true;
  std::optional<TangentWriter> tangents;
  for (const Piece& piece : file.pieces) {
    tinygltf::Primitive& primitive = data.meshes[piece.mesh].primitives[piece.primitive];
    const SplitVertices split(piece, look.atlas, is_reversed);
    const int material = material_of(data, primitive);
    const std::vector<Map>& maps =
        (look.is_baked ? look.materials : model.materials)[material].maps;
    const bool needs_tangents =
        primitive.attributes.erase("TANGENT") > 0 ||
        std::any_of(maps.begin(), maps.end(), std::mem_fn(&Map::holds_normals));
    const Elements positions = attribute_of(data, primitive, "POSITION", 3);
    const Elements normals = attribute_of(data, primitive, "NORMAL", 3);
    const auto split_all = [&](std::map<std::string, int>& attributes) {
      for (auto& [name, accessor] : attributes)
        accessor = add_accessor(data, Elements::of(data, accessor).gathered(split.sources));
    };
    split_all(primitive.attributes);
    for (std::map<std::string, int>& target : primitive.targets) {
      // These are changes to what is replaced. A target cannot be empty, so it keeps its last one.
      for (const char* name : {"TANGENT", "TEXCOORD_0"})
        if (target.size() > 1) target.erase(name);
      split_all(target);
    }
    primitive.attributes["TEXCOORD_0"] = add_accessor(data, split.uvs());
    if (needs_tangents && !normals.bytes.empty()) {
      if (!tangents) tangents.emplace(model, look.atlas);
      primitive.attributes["TANGENT"] =
          add_accessor(data, tangents->of(piece, split, is_reversed, positions, normals));
    }
    // The map shows the colours now, and a reader would multiply it by them again.
    if (look.is_baked && look.holds_vertex_colors[material]) {
      if (auto colors = primitive.attributes.extract("COLOR_0"))
        primitive.attributes["_COLOR_0"] = colors.mapped();
    }
    primitive.indices = add_accessor(data, split.indices(), true);
    primitive.mode = TINYGLTF_MODE_TRIANGLES;
    primitive.extensions.erase("KHR_draco_mesh_compression");
    primitive.extensions.erase("CESIUM_primitive_outline");
  }
}

void embed(tinygltf::Model& data, int image, const std::string& bytes) {
  data.images[image].uri.clear();
  data.images[image].mimeType = bytes.starts_with("\xFF\xD8") ? "image/jpeg" : "image/png";
  data.images[image].bufferView = add_view(data, bytes);
}

void store_old_textures(tinygltf::Model& data, const Model& model) {
  for (int image = 0; image < std::ssize(model.pictures); ++image)
    embed(data, image, model.pictures[image].bytes);
  for (tinygltf::Material& material : data.materials)
    for_each_texture(material, [&](const TextureReference& reference) {
      if (reference.index >= 0 &&
          model.pictures[data.textures[reference.index].source].bytes.empty())
        reference.index = -1;
    });
}

void store_baked_textures(GltfFile& file, const NewLook& look) {
  tinygltf::Model& data = file.data;
  if (look.materials.size() > data.materials.size() && !look.materials.back().maps.empty()) {
    for (const Piece& piece : file.pieces) {
      tinygltf::Primitive& primitive = data.meshes[piece.mesh].primitives[piece.primitive];
      primitive.material = material_of(data, primitive);
    }
    data.materials.emplace_back();
  }
  tinygltf::Sampler& sampler = data.samplers.emplace_back();
  sampler.magFilter = TINYGLTF_TEXTURE_FILTER_LINEAR;
  sampler.minFilter = TINYGLTF_TEXTURE_FILTER_LINEAR_MIPMAP_LINEAR;
  sampler.wrapS = sampler.wrapT = TINYGLTF_TEXTURE_WRAP_CLAMP_TO_EDGE;
  data.images.assign(look.pictures.size(), {});
  data.textures.assign(look.pictures.size(), {});
  for (int picture = 0; picture < std::ssize(look.pictures); ++picture) {
    embed(data, picture, look.pictures[picture]);
    data.textures[picture].source = picture;
    data.textures[picture].sampler = static_cast<int>(data.samplers.size()) - 1;
  }
  for (std::size_t number = 0; number < data.materials.size(); ++number) {
    for_each_texture(data.materials[number], [&](const TextureReference& reference) {
      reference.index = -1;
      reference.uv_set = 0;
      reference.extensions.erase("KHR_texture_transform");
      for (const Map& map : look.materials[number].maps)
        if (map.slot == reference.slot) reference.index = map.picture;
    });
  }
  for (std::vector<std::string>* names : {&data.extensionsUsed, &data.extensionsRequired})
    std::erase(*names, "KHR_texture_transform");
}

/// tinygltf writes an object with no members as null.
template <class Item>
void name_the_unnamed(std::vector<Item>& items, const std::string& kind) {
  for (std::size_t i = 0; i < items.size(); ++i)
    if (items[i].name.empty()) items[i].name = kind + std::to_string(i);
}

}  // namespace

std::string glb_bytes(const Model& model, const NewLook& look) {
  GltfFile file = model.gltf ? *model.gltf : gltf_of(model);
  tinygltf::Model& data = file.data;
  store_primitives(file, model, look);
  look.is_baked ? store_baked_textures(file, look) : store_old_textures(data, model);
  compact(data);
  for (const char* gone : {"KHR_draco_mesh_compression", "EXT_meshopt_compression",
                           "KHR_texture_basisu", "EXT_texture_webp", "CESIUM_primitive_outline"})
    std::erase(data.extensionsUsed, gone);
  name_the_unnamed(data.nodes, "node");
  name_the_unnamed(data.scenes, "scene");
  name_the_unnamed(data.materials, "material");
  std::ostringstream bytes;
  require(data.buffers[0].data.size() < std::numeric_limits<int>::max() &&
              tinygltf::TinyGLTF().WriteGltfSceneToStream(&data, bytes, false, true),
          "the model does not fit a .glb file of 2 GiB; lower --texture-size");
  return bytes.str();
}

}  // namespace materials
