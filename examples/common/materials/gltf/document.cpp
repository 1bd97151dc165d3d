#include "common/materials/gltf/document.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

#include "common/io/bytes.hpp"

namespace materials {
namespace {

/// Keeps the items of a list that are named through it, in their order.
class Renumbering {
 public:
  Renumbering(Tree& root, const char* list) : root_(root), list_(list) {}

  /// Notes the index under a key, if there is one.
  void note(Tree& parent, const char* key) {
    if (parent.is_object() && parent.contains(key)) note(parent[key]);
  }
  void note(Tree& index) { references_.push_back(&index); }

  /// Returns the former indices of those that stay.
  std::vector<int> apply() {
    Tree& items = children(root_, list_);
    std::map<int, int> numbers;
    for (const Tree* index : references_) numbers[index->get<int>()];
    std::vector<int> former;
    Tree kept = Tree::array();
    for (auto& [before, after] : numbers) {
      require(before >= 0 && before < std::ssize(items), "it names item ", before, " of ",
              items.size(), " ", list_, "; export it again");
      after = static_cast<int>(kept.size());
      kept.push_back(std::move(items[before]));
      former.push_back(before);
    }
    for (Tree* index : references_) *index = numbers[index->get<int>()];
    root_[list_] = std::move(kept);
    if (former.empty()) root_.erase(list_);
    return former;
  }

 private:
  Tree& root_;
  const char* list_;
  std::vector<Tree*> references_;
};

void drop_unused_accessors(Tree& root) {
  Renumbering accessors(root, "accessors");
  for (Tree& mesh : children(root, "meshes")) {
    for (Tree& primitive : children(mesh, "primitives")) {
      accessors.note(primitive, "indices");
      for (Tree& index : children(primitive, "attributes")) accessors.note(index);
      for (Tree& target : children(primitive, "targets"))
        for (Tree& index : target) accessors.note(index);
    }
  }
  for (Tree& skin : children(root, "skins")) accessors.note(skin, "inverseBindMatrices");
  for (Tree& animation : children(root, "animations"))
    for (Tree& sampler : children(animation, "samplers"))
      for (const char* key : {"input", "output"}) accessors.note(sampler, key);
  accessors.apply();
}

void drop_unused_textures(Tree& root) {
  Renumbering textures(root, "textures");
  for (Tree& material : children(root, "materials"))
    for_each_texture(material,
                     [&](const std::string&, Tree& info) { textures.note(info, "index"); });
  textures.apply();
  Renumbering images(root, "images");
  Renumbering samplers(root, "samplers");
  for (Tree& texture : children(root, "textures")) {
    images.note(texture, "source");
    samplers.note(texture, "sampler");
    for (Tree& extension : children(texture, "extensions")) images.note(extension, "source");
  }
  images.apply();
  samplers.apply();
}

}  // namespace

Tree& children(Tree& parent, const char* key) {
  thread_local Tree none;
  none = nullptr;
  return parent.is_object() && parent.contains(key) && parent[key].is_structured() ? parent[key]
                                                                                   : none;
}

void for_each_texture(Tree& material, const std::function<void(const std::string&, Tree&)>& visit) {
  const auto visit_in = [&](Tree& parent, const std::string& key, const std::string& slot) {
    if (!parent.is_object() || !parent.contains(key) || !parent[key].contains("index")) return;
    visit(slot, parent[key]);
    if (parent[key].is_null()) parent.erase(key);
  };
  visit_in(children(material, "pbrMetallicRoughness"), "baseColorTexture", color_slot);
  visit_in(children(material, "pbrMetallicRoughness"), "metallicRoughnessTexture",
           "roughness-metalness");
  visit_in(material, "normalTexture", normal_slot);
  visit_in(material, "occlusionTexture", "occlusion");
  visit_in(material, "emissiveTexture", emission_slot);
  for (const auto& extension : children(material, "extensions").items()) {
    if (!extension.key().starts_with("KHR_materials_") && extension.key() != "VRMC_materials_mtoon")
      continue;
    const Tree members = extension.value();
    // A matcap is looked up by the normal.
    for (const auto& member : members.items())
      if (member.key().ends_with("Texture") && member.key() != "matcapTexture")
        visit_in(extension.value(), member.key(), member.key());
  }
}

bool is_known_extension(const std::string& name) {
  return name.starts_with("KHR_materials_") || name.starts_with("KHR_xmp") ||
         name == "KHR_texture_transform" || name == "KHR_mesh_quantization" ||
         name == "KHR_lights_punctual" || name == "EXT_texture_webp" ||
         name == "KHR_texture_basisu" || name == "KHR_draco_mesh_compression" ||
         name == "EXT_meshopt_compression" || name == "CESIUM_primitive_outline";
}

Document::Document(const GltfFile& file) : root(Tree::parse(file.json, nullptr, true, true)) {
  for (const tinygltf::BufferView& view : file.data.bufferViews)
    views_.emplace_back(
        reinterpret_cast<const char*>(file.data.buffers[view.buffer].data.data()) + view.byteOffset,
        view.byteLength);
}

int Document::add(const char* list, Tree item) {
  root[list].push_back(std::move(item));
  return static_cast<int>(root[list].size()) - 1;
}

int Document::add_view(std::string bytes, Tree view) {
  views_.push_back(std::move(bytes));
  return add("bufferViews", std::move(view));
}

int Document::add_accessor(const Elements& elements, bool is_indices) {
  // Each element of a vertex attribute starts on a multiple of 4 bytes.
  const std::size_t size = elements.stride();
  const std::size_t padding = is_indices ? 0 : (4 - size % 4) % 4;
  std::string bytes;
  for (std::size_t at = 0; at < elements.bytes.size(); at += size)
    bytes.append(elements.bytes, at, size).append(padding, 0);
  Tree view{
      {"target", is_indices ? TINYGLTF_TARGET_ELEMENT_ARRAY_BUFFER : TINYGLTF_TARGET_ARRAY_BUFFER}};
  if (padding > 0) view["byteStride"] = size + padding;
  const int width = elements.width();
  const bool is_matrix = elements.type >= TINYGLTF_TYPE_MAT2 && elements.type <= TINYGLTF_TYPE_MAT4;
  Tree accessor{{"bufferView", add_view(std::move(bytes), std::move(view))},
                {"componentType", elements.component_type},
                {"count", elements.count()},
                {"type", width == 1  ? "SCALAR"
                         : is_matrix ? fmt::format("MAT{}", std::sqrt(width))
                                     : fmt::format("VEC{}", width)}};
  if (elements.is_normalized) accessor["normalized"] = true;
  // Positions must have their bounds, in the numbers as stored.
  if (elements.type == TINYGLTF_TYPE_VEC3) {
    const Elements stored{elements.component_type, elements.type, false, elements.bytes};
    std::vector<double> low(3, std::numeric_limits<float>::max());
    std::vector<double> high(3, std::numeric_limits<float>::lowest());
    for (int i = 0, count = stored.count(); i < count; ++i) {
      for (int axis = 0; axis < 3; ++axis) {
        if (!std::isfinite(stored(i, axis))) continue;
        low[axis] = std::min(low[axis], stored(i, axis));
        high[axis] = std::max(high[axis], stored(i, axis));
      }
    }
    accessor["min"] = low;
    accessor["max"] = high;
  }
  return add("accessors", std::move(accessor));
}

void Document::embed(Tree& image, const std::string& bytes) {
  image["bufferView"] = add_view(bytes);
  image["mimeType"] = bytes.starts_with("\xFF\xD8")  ? "image/jpeg"
                      : bytes.starts_with("RIFF")    ? "image/webp"
                      : bytes.starts_with("\xABKTX") ? "image/ktx2"
                                                     : "image/png";
  image.erase("uri");
}

void Document::drop_unused() {
  drop_unused_accessors(root);
  drop_unused_textures(root);
  Renumbering views(root, "bufferViews");
  for (Tree& image : children(root, "images")) views.note(image, "bufferView");
  for (Tree& accessor : children(root, "accessors")) {
    views.note(accessor, "bufferView");
    for (const char* part : {"indices", "values"})
      views.note(children(children(accessor, "sparse"), part), "bufferView");
  }
  std::vector<std::string> kept;
  for (const int former : views.apply()) kept.push_back(std::move(views_[former]));
  views_ = std::move(kept);
}

std::string Document::glb_bytes(bool compacts) && {
  const Tree used = children(root, "extensionsUsed");
  if (compacts && std::all_of(used.begin(), used.end(),
                              [](const Tree& name) { return is_known_extension(name); }))
    drop_unused();
  std::string buffer;
  for (std::size_t number = 0; number < views_.size(); ++number) {
    Tree& view = root["bufferViews"][number];
    view.update(
        {{"buffer", 0}, {"byteOffset", buffer.size()}, {"byteLength", views_[number].size()}});
    view.erase("extensions");  // compression, of which these are the plain bytes
    buffer += std::exchange(views_[number], {});
    buffer.resize((buffer.size() + 3) / 4 * 4);
  }
  root["buffers"] = {{{"byteLength", buffer.size()}}};
  const auto text_of = [&] { return root.dump(-1, ' ', false, Tree::error_handler_t::replace); };
  const std::string before = text_of();
  for (const char* list : {"extensionsUsed", "extensionsRequired"}) {
    Tree names = Tree::array();
    for (const std::string name : children(root, list))
      if (!is_known_extension(name) || name == "KHR_mesh_quantization" ||
          before.find('"' + name + "\":") != std::string::npos)
        names.push_back(name);
    root[list] = names;
    if (names.empty()) root.erase(list);
  }
  std::string text = text_of();
  text.resize((text.size() + 3) / 4 * 4, ' ');
  const std::size_t size = 28 + text.size() + buffer.size();
  require(size < std::numeric_limits<int>::max(),
          "the model does not fit a .glb file of 2 GiB; lower --texture-size");
  std::string bytes = "glTF";
  for (const std::size_t word : {std::size_t{2}, size, text.size()})
    common::append_little_endian(bytes, static_cast<std::uint32_t>(word));
  bytes += "JSON" + text;
  common::append_little_endian(bytes, static_cast<std::uint32_t>(buffer.size()));
  return bytes.append("BIN\0", 4) + buffer;
}

}  // namespace materials
