// From tinygltf's structures to a Model.

#include <fmt/format.h>

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "common/materials/gltf/file.hpp"

namespace materials {
namespace {

using common::MeshFile;
using Eigen::Vector3d;

using Placement = Eigen::Transform<double, 3, Eigen::AffineCompact, Eigen::DontAlign>;

Placement placement_of(const tinygltf::Node& node) {
  Placement result = Placement::Identity();
  if (node.translation.size() == 3) result.translate(Vector3d(node.translation.data()));
  if (node.rotation.size() == 4) result.rotate(Eigen::Quaterniond(node.rotation.data()));
  if (node.scale.size() == 3) result.scale(Vector3d(node.scale.data()));
  if (node.matrix.size() == 16) result.matrix() = Eigen::Matrix4d(node.matrix.data()).topRows<3>();
  return result;
}

/// The inverse, transposed and times the absolute determinant, which a singular matrix has too.
Eigen::Matrix3d normal_matrix(const Eigen::Matrix3d& linear) {
  Eigen::Matrix3d result;
  for (int k = 0; k < 3; ++k)
    result.col(k) = linear.col((k + 1) % 3).cross(linear.col((k + 2) % 3));
  return result * (linear.determinant() < 0 ? -1 : 1);
}

/// Per mesh, where the scene shows it. Without a scene, each is shown once as it is.
std::vector<std::vector<Placement>> instances_in(const tinygltf::Model& data) {
  std::vector<std::vector<Placement>> instances(data.meshes.size());
  if (data.scenes.empty()) return {data.meshes.size(), {Placement::Identity()}};
  std::vector<std::pair<int, Placement>> open;
  for (const int root : item_of(data.scenes, std::max(data.defaultScene, 0), "scene").nodes)
    open.emplace_back(root, Placement::Identity());
  std::vector<bool> seen(data.nodes.size());
  for (std::size_t next = 0; next < open.size(); ++next) {
    const auto [number, parent] = open[next];
    const tinygltf::Node& node = item_of(data.nodes, number, "node");
    require(!seen[number], "node ", number,
            " is its own ancestor or has two parents; export it again");
    seen[number] = true;
    const Placement placement = parent * placement_of(node);
    // A skinned mesh is placed by its joints alone.
    if (node.mesh >= 0)
      item_of(instances, node.mesh, "mesh")
          .push_back(node.skin >= 0 ? Placement::Identity() : placement);
    for (const int child : node.children) open.emplace_back(child, placement);
  }
  return instances;
}

/// Strips and fans become lists. Points and lines give none.
std::vector<int> corners_of(const tinygltf::Model& data, const tinygltf::Primitive& primitive) {
  const int vertices = attribute_of(data, primitive, "POSITION", 3).count();
  if (primitive.mode < TINYGLTF_MODE_TRIANGLES || vertices == 0) return {};
  require(primitive.mode <= TINYGLTF_MODE_TRIANGLE_FAN, "the mode ", primitive.mode, " is unknown");
  const Elements indices =
      primitive.indices < 0 ? Elements{} : Elements::of(data, primitive.indices);
  const int count = primitive.indices < 0 ? vertices : indices.count();
  const bool is_list = primitive.mode == TINYGLTF_MODE_TRIANGLES;
  require(!is_list || count % 3 == 0, "a list of triangles has ", count,
          " corners; export it again");
  std::vector<int> corners;
  for (int i = 0; i + 2 < count; i += is_list ? 3 : 1) {
    std::array<int, 3> places{i, i + 1, i + 2};
    if (primitive.mode == TINYGLTF_MODE_TRIANGLE_FAN) places[0] = 0;
    if (primitive.mode == TINYGLTF_MODE_TRIANGLE_STRIP && i % 2 == 1)
      std::swap(places[1], places[2]);
    for (int& place : places) {
      const double vertex = primitive.indices < 0 ? place : indices(place, 0);
      require(vertex >= 0 && vertex < vertices, "the index ", vertex,
              " is out of range, as its primitive has ", vertices, " vertices; export it again");
      place = static_cast<int>(vertex);
    }
    // Strips are joined by triangles that name a vertex twice.
    if (is_list || (places[0] != places[1] && places[1] != places[2] && places[2] != places[0]))
      corners.insert(corners.end(), places.begin(), places.end());
  }
  return corners;
}

/// Adds primitives to a model's mesh. Those of one mesh share the vertices that lie at one place.
class PieceReader {
 public:
  PieceReader(const tinygltf::Model& data, Model& model) : data_(data), model_(model) {}

  void start_mesh(const Placement& placement) {
    placement_ = placement;
    numbers_.clear();
  }

  void add(const Piece& piece) {
    const tinygltf::Primitive& primitive = data_.meshes[piece.mesh].primitives[piece.primitive];
    MeshFile& mesh = model_.mesh;
    const auto first = static_cast<int>(mesh.normals.size());
    const std::vector<int> vertices = add_vertices(primitive);
    if (primitive.material >= 0) item_of(data_.materials, primitive.material, "material");
    const int material = primitive.material < 0 ? std::ssize(data_.materials) : primitive.material;
    mesh.statements.push_back({mesh.polygon_count(), "usemtl " + model_.materials[material].name});
    const bool has_uvs = primitive.attributes.contains("TEXCOORD_0");
    for (std::size_t at = 0; at < piece.corners.size(); ++at) {
      // A mirror turns the faces inside out.
      const std::size_t k = placement_.linear().determinant() < 0 ? (3 - at % 3) % 3 : at % 3;
      const int corner = piece.corners[at - at % 3 + k];
      mesh.corners.push_back({vertices[corner], has_uvs ? first + corner : -1, first + corner});
      if (at % 3 == 2) mesh.end_polygon();
    }
    model_.polygon_materials.resize(mesh.polygon_count(), material);
    for (const std::map<std::string, int>& target : primitive.targets)
      model_.materials[material].morphs_uvs |= target.contains("TEXCOORD_0");
  }

 private:
  static constexpr int max_uv_sets = 8;

  static double finite_or_zero(double value) { return std::isfinite(value) ? value : 0; }

  static Vector3d triple(const Elements& elements, int i, double otherwise) {
    return Vector3d::NullaryExpr(
        [&](int k) { return elements.bytes.empty() ? otherwise : finite_or_zero(elements(i, k)); });
  }

  static Vector3d normalized(const Vector3d& a) { return a * finite_or_zero(1 / a.norm()); }

  std::vector<int> add_vertices(const tinygltf::Primitive& primitive) {
    const Elements positions = attribute_of(data_, primitive, "POSITION", 3);
    const int count = positions.count();
    const Elements normals = attribute_of(data_, primitive, "NORMAL", 3, count);
    const Elements tangents = attribute_of(data_, primitive, "TANGENT", 4, count);
    const Elements colors = attribute_of(data_, primitive, "COLOR_0", 3, count);
    const Eigen::Matrix3d linear = placement_.linear();
    const Eigen::Matrix3d for_normals = normal_matrix(linear);
    MeshFile& mesh = model_.mesh;
    const std::size_t first = mesh.normals.size();
    std::vector<int> vertices;
    for (int i = 0; i < count; ++i) {
      const Vector3d at = placement_ * Vector3d(positions(i, 0), positions(i, 1), positions(i, 2));
      require(std::isfinite(at.squaredNorm()),
              "a position is not finite; mend it or export it again");
      const Vector3d color = triple(colors, i, 1);
      const double opacity = colors.width() == 4 ? finite_or_zero(colors(i, 3)) : 1;
      const auto [entry, is_new] =
          numbers_.emplace(std::array{at[0], at[1], at[2], color[0], color[1], color[2], opacity},
                           mesh.vertices.size());
      vertices.push_back(entry->second);
      if (is_new) mesh.vertices.push_back({at[0], at[1], at[2]});
      if (is_new && (!colors.bytes.empty() || !mesh.colors.empty())) {
        mesh.colors.resize(mesh.vertices.size(), {1, 1, 1});
        mesh.colors.back() = {color[0], color[1], color[2]};
      }
      const Vector3d normal = normalized(for_normals * triple(normals, i, 0));
      const Vector3d tangent = normalized(linear * triple(tangents, i, 0));
      mesh.normals.push_back({normal[0], normal[1], normal[2]});
      model_.tangents.push_back({tangent[0], tangent[1], tangent[2],
                                 tangent.squaredNorm() > 0 ? finite_or_zero(tangents(i, 3)) : 0});
      model_.opacities.push_back(opacity);
    }
    for (int set = 0; set < max_uv_sets; ++set) {
      const Elements uvs =
          attribute_of(data_, primitive, fmt::format("TEXCOORD_{}", set), 2, count);
      if (!uvs.bytes.empty() && set >= std::ssize(model_.uv_sets)) model_.uv_sets.resize(set + 1);
      if (set < std::ssize(model_.uv_sets)) model_.uv_sets[set].resize(first + count, {0, 1});
      for (int i = 0; i < uvs.count(); ++i)
        model_.uv_sets[set][first + i] = {finite_or_zero(uvs(i, 0)), 1 - finite_or_zero(uvs(i, 1))};
    }
    return vertices;
  }

  const tinygltf::Model& data_;
  Model& model_;
  Placement placement_;
  std::map<std::array<double, 7>, int> numbers_;
};

/// UVs are found for a mesh as its first instance stretches it, but never as mirrored or crushed.
Placement upright_placement(const std::vector<Placement>& instances) {
  Placement placement = instances.empty() ? Placement::Identity() : instances[0];
  const double volume = placement.linear().determinant();
  if (!(std::abs(volume) > 1e-9 * std::pow(placement.linear().squaredNorm(), 1.5)))
    return Placement::Identity();
  if (volume < 0) placement.linear().row(0) *= -1;
  return placement;
}

MeshFile finished(Model& model) {
  require(model.mesh.polygon_count() > 0, "the file shows no triangles; give a mesh");
  if (!model.uv_sets.empty()) model.mesh.uvs = model.uv_sets[0];
  return std::move(model.mesh);
}

}  // namespace

Model parse_gltf(std::string_view bytes, const std::string& path) {
  Model model;
  const auto file = std::make_shared<GltfFile>(load_gltf(bytes, path, model));
  const tinygltf::Model& data = file->data;
  model.materials = materials_in(*file);
  const std::vector<std::vector<Placement>> instances = instances_in(data);
  PieceReader reader(data, model);
  for (int mesh = 0; mesh < std::ssize(data.meshes); ++mesh) {
    reader.start_mesh(upright_placement(instances[mesh]));
    for (int primitive = 0; primitive < std::ssize(data.meshes[mesh].primitives); ++primitive) {
      Piece piece{mesh, primitive, corners_of(data, data.meshes[mesh].primitives[primitive])};
      if (piece.corners.empty()) continue;
      for (std::size_t t = 0; t < piece.corners.size() / 3; ++t)
        piece.faces.push_back(static_cast<int>(model.mesh.polygon_count() + t));
      reader.add(piece);
      file->pieces.push_back(std::move(piece));
    }
  }
  model.mesh = finished(model);
  model.gltf = file;
  return model;
}

MeshFile scene_of(const Model& model) {
  const tinygltf::Model& data = model.gltf->data;
  const std::vector<Piece>& pieces = model.gltf->pieces;
  Model scene;
  scene.materials = model.materials;
  const std::vector<std::vector<Placement>> instances = instances_in(data);
  double faces = 0;
  for (const Piece& piece : pieces)
    faces += static_cast<double>(piece.faces.size() * instances[piece.mesh].size());
  require(faces <= diffgrid::max_mesh_faces, "the scene is over the limit of ",
          diffgrid::max_mesh_faces, " faces; simplify it");
  PieceReader reader(data, scene);
  for (auto first = pieces.begin(), last = first; first != pieces.end(); first = last) {
    last = std::find_if(first, pieces.end(),
                        [&](const Piece& next) { return next.mesh != first->mesh; });
    for (const Placement& placement : instances[first->mesh]) {
      reader.start_mesh(placement);
      std::for_each(first, last, [&](const Piece& piece) { reader.add(piece); });
    }
  }
  MeshFile mesh = finished(scene);
  // glTF splits a UV wherever a normal is split, which would read as a seam.
  std::map<std::pair<int, std::array<double, 2>>, int> uvs;
  for (MeshFile::Corner& corner : mesh.corners) {
    if (mesh.normals[corner.normal] == std::array<double, 3>{}) corner.normal = -1;
    if (corner.uv >= 0)
      corner.uv =
          uvs.emplace(std::pair(corner.vertex, mesh.uvs[corner.uv]), corner.uv).first->second;
  }
  return mesh;
}

}  // namespace materials
