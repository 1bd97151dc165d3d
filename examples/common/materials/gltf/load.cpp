// From a file's bytes to tinygltf's structures, with the checks that it does not make.

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <limits>

#include "common/io/bytes.hpp"
#include "common/io/json.hpp"
#include "common/io/text.hpp"
#include "common/materials/gltf/document.hpp"
#include "common/materials/mtl.hpp"

namespace materials {
namespace {

using common::Json;

std::string_view json_chunk(std::string_view glb) {
  constexpr std::size_t header = 20;
  const auto word = [&](std::size_t at) { return common::from_bytes<std::uint32_t>(&glb[at]); };
  require(glb.size() >= header && word(8) <= glb.size() && word(12) <= glb.size() - header,
          "the file is cut short; copy or export it again");
  require(word(4) == 2, "it is glTF ", word(4), ", and only 2.0 is read; convert it");
  // tinygltf trusts the length of the binary chunk.
  const std::size_t next = header + word(12);
  require(next >= word(8) || (next + 8 <= word(8) && word(next) <= word(8) - next - 8),
          "its binary chunk runs past the end of the file; copy or export it again");
  return glb.substr(header, word(12));
}

const std::vector<Json>& list_in(const Json& root, const char* key) {
  static const std::vector<Json> none;
  return root.find(key) != nullptr ? root.find(key)->items : none;
}

bool is_remote(const std::string& uri) { return uri.find("://") != std::string::npos; }

void check_json(const Json& root, Model& model) {
  const Json* version =
      root.find("asset") != nullptr ? root.find("asset")->find("version") : nullptr;
  require(version != nullptr && version->text.starts_with("2."),
          "it has no asset.version of 2.0, and only glTF 2.0 is read; convert it");
  for (const Json& name : list_in(root, "extensionsRequired"))
    require(name.text.starts_with("KHR_materials_") || name.text == "KHR_texture_transform" ||
                name.text == "KHR_mesh_quantization" || name.text == "EXT_texture_webp" ||
                name.text == "KHR_lights_punctual",
            "it needs the extension ", common::plain_text(name.text),
            ", which is not supported; export it without");
  for (const Json& name : list_in(root, "extensionsUsed")) {
    require(name.text != "KHR_animation_pointer" && name.text != "EXT_mesh_gpu_instancing",
            "it uses the extension ", name.text, ", which would be lost; export it without");
    if (name.text == "KHR_materials_variants" || name.text == "KHR_materials_anisotropy" ||
        name.text == "VRM")
      model.unbakeable = name.text;
    if (!is_known_extension(name.text))
      model.unknown_extensions.push_back(common::plain_text(name.text));
  }
  for (const Json& buffer : list_in(root, "buffers"))
    if (const Json* uri = buffer.find("uri"); uri != nullptr && !uri->text.starts_with("data:"))
      require(!is_remote(uri->text), "the buffer ", common::plain_text(uri->text),
              " is not a local file, and nothing is fetched; save it beside the model");
}

struct LoadContext {
  std::string folder;
  Model& model;

  /// tinygltf has put the empty folder that it was given before the name.
  std::string find(const std::string& name) const {
    return is_remote(name) || name.starts_with("data:") ? std::string()
                                                        : find_named_file(folder, name);
  }
};

/// A template, since newer releases of tinygltf have one more member.
template <class Callbacks>
Callbacks file_callbacks(LoadContext& context) {
  Callbacks callbacks{};
  callbacks.user_data = &context;
  callbacks.ExpandFilePath = [](const std::string& name, void* user) {
    return static_cast<LoadContext*>(user)->find(name);
  };
  callbacks.FileExists = [](const std::string& path, void*) { return !path.empty(); };
  callbacks.ReadWholeFile = [](std::vector<unsigned char>* into, std::string*,
                               const std::string& path, void* user) {
    static_cast<LoadContext*>(user)->model.files.push_back(path);
    const std::string bytes = common::read_file(path);
    into->assign(bytes.begin(), bytes.end());
    return true;
  };
  callbacks.WriteWholeFile = [](std::string*, const std::string&, const std::vector<unsigned char>&,
                                void*) { return false; };
  if constexpr (requires { callbacks.GetFileSizeInBytes; })
    callbacks.GetFileSizeInBytes = [](std::size_t* size, std::string*, const std::string& path,
                                      void*) {
      *size = std::filesystem::file_size(path);
      return true;
    };
  return callbacks;
}

/// The bytes of a buffer view are not touched yet: it may lie outside its buffer.
bool keep_encoded(tinygltf::Image* image, int /*number*/, std::string* /*error*/,
                  std::string* /*warning*/, int /*width*/, int /*height*/,
                  const unsigned char* bytes, int size, void* /*user*/) {
  if (image->bufferView < 0) image->image.assign(bytes, bytes + size);
  return true;
}

/// The content of a data URI in base64. tinygltf decodes only those of a few types.
std::string bytes_of_data_uri(std::string_view uri) {
  constexpr std::string_view digits =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string bytes;
  unsigned bits = 0;
  unsigned count = 0;
  for (const char digit : uri.substr(uri.find(',') + 1)) {
    if (digits.find(digit) == std::string_view::npos) continue;
    bits = bits << 6U | static_cast<unsigned>(digits.find(digit));
    if ((count += 6) >= 8) bytes += static_cast<char>(bits >> (count -= 8));
  }
  return bytes;
}

void take_pictures(tinygltf::Model& data, Model& model) {
  for (tinygltf::Image& image : data.images) {
    StoredPicture picture{image.uri, {image.image.begin(), image.image.end()}, image.uri.empty()};
    if (image.uri.starts_with("data:")) picture = {{}, bytes_of_data_uri(image.uri), true};
    if (picture.is_embedded) picture.name = fmt::format("image {}", model.pictures.size());
    if (image.bufferView >= 0) {
      const tinygltf::BufferView& view = item_of(data.bufferViews, image.bufferView, "buffer view");
      picture.bytes.assign(
          reinterpret_cast<const char*>(data.buffers[view.buffer].data.data() + view.byteOffset),
          view.byteLength);
    }
    if (picture.bytes.empty())
      model.warnings.push_back(fmt::format(
          "the texture {} is {}", common::plain_text(picture.name),
          is_remote(picture.name) ? "not a local file, and nothing is fetched" : "missing"));
    model.pictures.push_back(std::move(picture));
    image.image = {};
  }
}

}  // namespace

void require_gltf() {}

GltfFile load_gltf(std::string_view bytes, const std::string& path, Model& model) {
  require(bytes.size() <= std::numeric_limits<int>::max(), "the file is over the limit of 2 GiB");
  const bool is_binary = bytes.starts_with("glTF");
  require(is_binary || common::extension_of(path) != ".glb",
          "it does not start with 'glTF', so it is not a .glb file");
  std::string storage;
  if (!is_binary) bytes = common::decode_text(bytes, storage);
  const std::string_view json = is_binary ? json_chunk(bytes) : bytes;
  check_json(common::parse_json(json), model);

  LoadContext context{std::filesystem::path(path).parent_path(), model};
  tinygltf::TinyGLTF loader;
  loader.SetFsCallbacks(file_callbacks<tinygltf::FsCallbacks>(context));
  loader.SetImageLoader(keep_encoded, nullptr);
  tinygltf::Model data;
  std::string error;
  std::string warning;
  const auto size = static_cast<unsigned>(bytes.size());
  bool is_read = false;
  try {
    is_read = is_binary
                  ? loader.LoadBinaryFromMemory(
                        &data, &error, &warning,
                        reinterpret_cast<const unsigned char*>(bytes.data()), size, "")
                  : loader.LoadASCIIFromString(&data, &error, &warning, bytes.data(), size, "");
  } catch (const std::logic_error& thrown) {
    error = thrown.what();
  }
  // Some of its releases miss this, though the format leaves it out freely.
  for (std::size_t at = 0; (at = error.find("'inverseBindMatrices'")) != std::string::npos;)
    error.erase(at, error.find('\n', at) - at + 1);
  // It passes over a primitive that it cannot read, and only says so.
  require(is_read && error.empty(), "the glTF is damaged (",
          common::plain_text(error.substr(0, std::min<std::size_t>(error.find('\n'), 200))),
          "); export it again");
  for (const tinygltf::BufferView& view : data.bufferViews) {
    const std::size_t length = item_of(data.buffers, view.buffer, "buffer").data.size();
    require(view.byteOffset <= length && view.byteLength <= length - view.byteOffset,
            "a buffer view runs past the end of buffer ", view.buffer, "; export it again");
  }
  take_pictures(data, model);
  return {std::move(data), std::string(json)};
}

}  // namespace materials
