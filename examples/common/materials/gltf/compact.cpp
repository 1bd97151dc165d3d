#include <map>
#include <utility>

#include "common/materials/gltf/file.hpp"

namespace materials {
namespace {

/// Keeps the items that are named through it, in the order of their first naming.
template <class Item>
class Renumbering {
 public:
  Renumbering(std::vector<Item>& items, const char* what)
      : kept_(items), all_(std::exchange(items, {})), what_(what) {}

  void operator()(int& index) {
    if (index < 0) return;
    const auto [entry, is_new] = numbers_.emplace(index, numbers_.size());
    if (is_new) kept_.push_back(item_of(all_, index, what_));
    index = entry->second;
  }

 private:
  std::vector<Item>& kept_;
  std::vector<Item> all_;
  const char* what_;
  std::map<int, int> numbers_;
};

void compact_accessors(tinygltf::Model& data) {
  Renumbering keep(data.accessors, "accessor");
  for (tinygltf::Mesh& mesh : data.meshes) {
    for (tinygltf::Primitive& primitive : mesh.primitives) {
      keep(primitive.indices);
      for (auto& attribute : primitive.attributes) keep(attribute.second);
      for (auto& target : primitive.targets)
        for (auto& attribute : target) keep(attribute.second);
    }
  }
  for (tinygltf::Skin& skin : data.skins) keep(skin.inverseBindMatrices);
  for (tinygltf::Animation& animation : data.animations) {
    for (tinygltf::AnimationSampler& sampler : animation.samplers) {
      keep(sampler.input);
      keep(sampler.output);
    }
  }
}

void compact_textures(tinygltf::Model& data) {
  Renumbering keep_texture(data.textures, "texture");
  for (tinygltf::Material& material : data.materials)
    for_each_texture(material, [&](const TextureReference& named) { keep_texture(named.index); });
  Renumbering keep_image(data.images, "image");
  Renumbering keep_sampler(data.samplers, "sampler");
  for (tinygltf::Texture& texture : data.textures) {
    keep_image(texture.source);
    keep_sampler(texture.sampler);
    texture.extensions.clear();  // they name the same picture in other encodings
  }
}

}  // namespace

void compact(tinygltf::Model& data) {
  compact_accessors(data);
  compact_textures(data);
  Renumbering keep(data.bufferViews, "buffer view");
  for (tinygltf::Image& image : data.images) keep(image.bufferView);
  for (tinygltf::Accessor& accessor : data.accessors) {
    keep(accessor.bufferView);
    if (!accessor.sparse.isSparse) continue;
    keep(accessor.sparse.indices.bufferView);
    keep(accessor.sparse.values.bufferView);
  }
  tinygltf::Buffer joined;
  for (tinygltf::BufferView& view : data.bufferViews) {
    const auto first = data.buffers[view.buffer].data.begin() + view.byteOffset;
    view.buffer = 0;
    view.byteOffset = joined.data.size();
    view.extensions.clear();  // compression, of which these are the plain bytes
    joined.data.insert(joined.data.end(), first, first + view.byteLength);
    joined.data.resize((joined.data.size() + 3) / 4 * 4);
  }
  data.buffers.clear();
  data.buffers.push_back(std::move(joined));
}

}  // namespace materials
