#include <algorithm>
#include <cmath>
#include <limits>

#include "common/io/bytes.hpp"
#include "common/materials/gltf/file.hpp"

namespace materials {
namespace {

/// Appends `count` elements of `size` bytes.
void copy_from_view(const tinygltf::Model& data, int number, std::size_t offset, std::size_t count,
                    std::size_t size, std::string& bytes) {
  const tinygltf::BufferView& view = item_of(data.bufferViews, number, "buffer view");
  const std::size_t stride = std::max(view.byteStride, size);
  require(offset <= view.byteLength && count <= view.byteLength &&
              (count == 0 || (count - 1) * stride + size <= view.byteLength - offset),
          "an accessor runs past the end of buffer view ", number, "; export it again");
  const unsigned char* first = data.buffers[view.buffer].data.data() + view.byteOffset + offset;
  for (std::size_t i = 0; i < count; ++i)
    bytes.append(reinterpret_cast<const char*>(first + i * stride), size);
}

template <class Stored>
double number_at(const char* bytes, bool is_normalized) {
  const double value = common::from_bytes<Stored>(bytes);
  return is_normalized ? std::max(value / std::numeric_limits<Stored>::max(), -1.0) : value;
}

}  // namespace

std::size_t Elements::stride() const {
  require(component_type != TINYGLTF_COMPONENT_TYPE_INT &&
              component_type >= TINYGLTF_COMPONENT_TYPE_BYTE &&
              component_type <= TINYGLTF_COMPONENT_TYPE_FLOAT && width() > 0,
          "the component type ", component_type, " is not one of glTF 2.0");
  return static_cast<std::size_t>(width()) * tinygltf::GetComponentSizeInBytes(component_type);
}

Elements Elements::of(const tinygltf::Model& data, int number) {
  const tinygltf::Accessor& accessor = item_of(data.accessors, number, "accessor");
  Elements elements{accessor.componentType, accessor.type, accessor.normalized};
  const std::size_t size = elements.stride();
  require(accessor.count <= 3 * diffgrid::max_mesh_faces, "accessor ", number,
          " is over the limit of ", diffgrid::max_mesh_faces, " vertices and faces");
  if (accessor.bufferView >= 0) {
    copy_from_view(data, accessor.bufferView, accessor.byteOffset, accessor.count, size,
                   elements.bytes);
  } else {
    // Such zeros stand beside an accessor of as many elements that does have data.
    std::size_t stored = 0;
    for (const tinygltf::Buffer& buffer : data.buffers) stored += buffer.data.size();
    require(accessor.count <= stored, "accessor ", number, " has no data; export it again");
    elements.bytes.resize(accessor.count * size);
  }
  if (!accessor.sparse.isSparse) return elements;
  const auto& sparse = accessor.sparse;
  Elements places{sparse.indices.componentType};
  copy_from_view(data, sparse.indices.bufferView, sparse.indices.byteOffset, sparse.count,
                 places.stride(), places.bytes);
  std::string values;
  copy_from_view(data, sparse.values.bufferView, sparse.values.byteOffset, sparse.count, size,
                 values);
  for (int i = 0; i < places.count(); ++i) {
    require(places(i, 0) >= 0 && places(i, 0) < elements.count(), "a sparse index of accessor ",
            number, " is out of range; export it again");
    elements.bytes.replace(static_cast<std::size_t>(places(i, 0)) * size, size, values, i * size,
                           size);
  }
  return elements;
}

Elements Elements::of_floats(int type, const std::vector<double>& values) {
  Elements elements{TINYGLTF_COMPONENT_TYPE_FLOAT, type};
  for (const double value : values) {
    require(std::abs(value) <= std::numeric_limits<float>::max(), value,
            " is too large for glTF's floats; scale the mesh down");
    common::append_little_endian(elements.bytes, static_cast<float>(value));
  }
  return elements;
}

double Elements::operator()(int element, int component) const {
  const char* at = &bytes[(static_cast<std::size_t>(element) * width() + component) *
                          tinygltf::GetComponentSizeInBytes(component_type)];
  switch (component_type) {
    case TINYGLTF_COMPONENT_TYPE_BYTE:
      return number_at<std::int8_t>(at, is_normalized);
    case TINYGLTF_COMPONENT_TYPE_UNSIGNED_BYTE:
      return number_at<std::uint8_t>(at, is_normalized);
    case TINYGLTF_COMPONENT_TYPE_SHORT:
      return number_at<std::int16_t>(at, is_normalized);
    case TINYGLTF_COMPONENT_TYPE_UNSIGNED_SHORT:
      return number_at<std::uint16_t>(at, is_normalized);
    case TINYGLTF_COMPONENT_TYPE_UNSIGNED_INT:
      return number_at<std::uint32_t>(at, false);
    default:
      return number_at<float>(at, false);
  }
}

Elements Elements::gathered(const std::vector<int>& elements) const {
  Elements result{component_type, type, is_normalized};
  const std::size_t size = stride();
  for (const int element : elements) {
    require(element < count(), "the attributes of a primitive differ in length; export it again");
    result.bytes.append(bytes, element * size, size);
  }
  return result;
}

Elements attribute_of(const tinygltf::Model& data, const tinygltf::Primitive& primitive,
                      const std::string& name, int width, int count) {
  const auto found = primitive.attributes.find(name);
  if (found == primitive.attributes.end()) return {};
  Elements elements = Elements::of(data, found->second);
  require(elements.width() >= width && elements.width() <= 4 &&
              (count < 0 || elements.count() == count),
          "a primitive's ", name, " has the wrong type or length; export it again");
  return elements;
}

}  // namespace materials
