#pragma once

#include <fmt/format.h>
#include <tiny_gltf.h>

#include <string>
#include <vector>

#include "common/io/files.hpp"
#include "common/materials/gltf.hpp"

namespace materials {

/// A primitive of triangles.
struct Piece {
  int mesh = 0;
  int primitive = 0;
  std::vector<int> corners{};  ///< three of its vertices for each triangle
  std::vector<int> faces{};    ///< per triangle, its number in Model::mesh
};

/// Its buffer views lie within its buffers, and its images are not among its data.
struct GltfFile {
  tinygltf::Model data;
  std::string json;
  std::vector<Piece> pieces{};
};

/// Throws the parts of a message unless a condition holds.
template <class... Parts>
void require(bool holds, const Parts&... message) {
  if (!holds) throw common::Error((fmt::format("{}", message) + ...));
}

/// items[index], or an error that names `what`.
template <class Items>
auto& item_of(Items& items, int index, const char* what) {
  require(index >= 0 && index < std::ssize(items), "it names ", what, " ", index, ", but has only ",
          items.size(), "; export it again");
  return items[index];
}

/// Gives `model` the pictures, files and warnings.
GltfFile load_gltf(std::string_view bytes, const std::string& path, Model& model);

/// The elements of an accessor, packed, with its sparse changes made.
struct Elements {
  int component_type = TINYGLTF_COMPONENT_TYPE_FLOAT;
  int type = TINYGLTF_TYPE_SCALAR;
  bool is_normalized = false;
  std::string bytes{};

  static Elements of(const tinygltf::Model& data, int accessor);
  static Elements of_floats(int type, const std::vector<double>& values);

  int width() const { return tinygltf::GetNumComponentsInType(type); }
  std::size_t stride() const;
  int count() const { return static_cast<int>(bytes.size() / stride()); }
  double operator()(int element, int component) const;
  Elements gathered(const std::vector<int>& elements) const;
};

/// Nothing if the primitive lacks it. Throws unless it has `count` elements of `width` or more.
Elements attribute_of(const tinygltf::Model& data, const tinygltf::Primitive& primitive,
                      const std::string& name, int width, int count = -1);

/// The same triangles and materials, of a model that came from another format. It has the old UVs
/// where the look keeps them.
GltfFile gltf_of(const Model& model, const NewLook& look);

/// The last one is for primitives that name none.
std::vector<Material> materials_in(const GltfFile& file);

}  // namespace materials
