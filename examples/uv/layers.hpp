#pragma once

// A model's maps as the library's paints. All materials share one atlas, and so one new picture for
// each slot.

#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/materials/gltf.hpp"
#include "diffgrid/cpu/backend.hpp"

namespace uv_program {

enum class TextureFormat { png, jpeg };

/// How well a picture, as it is saved, shows each material.
struct BakedLayer {
  std::string slot;
  Eigen::ArrayXd areas;   ///< 0 for a material that is not in it
  Eigen::ArrayXd errors;  ///< mean squares

  static double psnr_of(double error) { return -10 * std::log10(std::fmax(error, 1e-15)); }
  double psnr() const { return psnr_of((areas * errors).sum() / areas.sum()); }
  double worst_psnr() const { return psnr_of(errors.maxCoeff()); }
};

/// The first layer, for a plot.
struct Comparison {
  diffgrid::uv::Paint before;
  diffgrid::uv::Paint after;
};

class Layers {
 public:
  /// `mesh` has the model's triangles. A picture that cannot be decoded is left out, with a
  /// warning added to the model, unless it is a part of the model's own file. If the output
  /// `has_uv_sets`, a material whose texture repeats or is pixelated keeps it, and is in no layer.
  Layers(materials::Model& model, const diffgrid::uv::Mesh& mesh, bool has_uv_sets);

  bool empty() const { return layers_.empty(); }
  /// Per material.
  const std::vector<bool>& keeps_textures() const { return keeps_textures_; }
  /// Per material, why baking cannot show it well; empty if it can.
  const std::vector<std::string>& obstacles() const { return obstacles_; }

  /// Lets the materials that came out worse than `least_psnr` keep their own textures, and takes
  /// them out of the look and the figures. Returns how many they are.
  int keep_poor_materials(double least_psnr, materials::NewLook& look,
                          std::vector<BakedLayer>& baked) const;

  /// The mesh that gives each part the texels which it needs.
  diffgrid::uv::Mesh weighted_mesh() const;
  /// Texels a side that keep the density of the sharpest layer, in an even atlas of a mesh.
  int matching_size(const diffgrid::uv::Mesh& unwrapped) const;
  /// The same for a finished atlas, if padding has left it far less than expected.
  int raised_size(int size, const diffgrid::uv::Atlas& atlas) const;
  Eigen::MatrixXd structure_tensors(const diffgrid::Cpu& cpu);

  /// Gives the look its materials and pictures, in the order of the result. Without a format, a
  /// large picture for a .glb whose sources are mostly lossy is a JPEG, and any other a PNG.
  std::vector<BakedLayer> bake(materials::NewLook& look, int size,
                               std::optional<TextureFormat> format, const diffgrid::Cpu& cpu,
                               std::optional<Comparison>* comparison);

 private:
  struct Layer {
    std::vector<std::string> slots;                   ///< several, if they show the same
    std::vector<std::optional<materials::Map>> maps;  ///< per material
    bool has_vertex_colors = false;
  };

  struct Decoded {
    std::shared_ptr<const diffgrid::image::Image> kept;  ///< only while memory is cheap
    int bits = 0;                                        ///< 0 if it cannot be decoded
    int side = 0;
    double pixels = 0;
    bool is_lossy = false;
    bool looks_like_normals = false;
  };

  void decode_all();
  void find_obstacles();
  void find_layers();
  int rounded_size(double wanted) const;
  std::array<double, 2> old_uv(const materials::Map& map, std::size_t corner) const;
  std::string saved_bytes(const Layer& layer, diffgrid::image::Image& image,
                          std::optional<TextureFormat> format) const;
  BakedLayer measured(const Layer& layer, const Eigen::VectorXd& errors) const;
  diffgrid::uv::Paint paint_of(const Layer& layer) const;
  void add_corner_data(const Layer& layer, diffgrid::uv::Paint& paint) const;

  materials::Model& model_;
  const diffgrid::uv::Mesh& mesh_;
  std::vector<common::MeshFile::Triangle> triangles_;
  std::vector<Decoded> decoded_;
  std::vector<bool> shows_vertex_colors_;  ///< per material
  bool has_uv_sets_;
  std::vector<bool> keeps_textures_;
  std::vector<std::string> obstacles_;
  std::vector<double> repeats_;  ///< per material, how often its faces show the whole of a picture
  std::vector<Layer> layers_;
  Eigen::VectorXd texels_;  ///< per face, what its sharpest layer needs
};

}  // namespace uv_program
