#pragma once

// A glTF file as its own JSON, so that whatever is not edited comes out as it went in.

#include <functional>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "common/materials/gltf/file.hpp"

namespace materials {

using Tree = nlohmann::json;

/// The members or items under a key; none if it is missing. It is not created.
Tree& children(Tree& parent, const char* key);

/// Calls visit(slot, texture info) for the textures of a material that lie on its UVs: those of the
/// core, and of the extensions that are known. A visit that makes the info null removes it.
void for_each_texture(Tree& material, const std::function<void(const std::string&, Tree&)>& visit);

/// Whether it is known what an extension refers to.
bool is_known_extension(const std::string& name);

class Document {
 public:
  Document() = default;
  explicit Document(const GltfFile& file);

  Tree root = Tree::object();

  /// Appends to a list at the top level, and returns the index.
  int add(const char* list, Tree item);
  int add_accessor(const Elements& elements, bool is_indices = false);
  /// Puts the bytes of a picture into the file, for an entry of "images".
  void embed(Tree& image, const std::string& bytes);

  /// `compacts` drops the accessors, views, textures and images that edits have left unused, unless
  /// an extension that is not known might refer to them.
  std::string glb_bytes(bool compacts) &&;

 private:
  int add_view(std::string bytes, Tree view = Tree::object());
  void drop_unused();

  std::vector<std::string> views_;
};

}  // namespace materials
