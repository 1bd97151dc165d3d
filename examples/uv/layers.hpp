#pragma once

// A model's maps as the library's paints. All materials share one atlas, and so one new picture for
// each slot.

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/materials/gltf.hpp"
#include "diffgrid/cpu/backend.hpp"

namespace uv_program {

struct BakedLayer {
  std::string slot;
  double psnr = 0;  ///< of the picture as it is saved
};

/// The first layer, for a plot.
struct Comparison {
  diffgrid::uv::Paint before;
  diffgrid::uv::Paint after;
};

class Layers {
 public:
  /// `mesh` has the model's triangles. A picture that cannot be decoded is left out, with a
  /// warning added to the model, unless it is a part of the model's own file.
  Layers(materials::Model& model, const diffgrid::uv::Mesh& mesh);

  bool empty() const { return layers_.empty(); }
  /// Texels a side that keep the density of the sharpest layer.
  int matching_size();
  Eigen::MatrixXd structure_tensors(const diffgrid::Cpu& cpu);

  /// Gives the look its materials and pictures, in the order of the result.
  std::vector<BakedLayer> bake(materials::NewLook& look, int size, const diffgrid::Cpu& cpu,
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
    bool looks_like_normals = false;
  };

  void decode_all();
  void find_layers();
  diffgrid::uv::Paint paint_of(const Layer& layer) const;
  void add_corner_data(const Layer& layer, diffgrid::uv::Paint& paint) const;

  materials::Model& model_;
  const diffgrid::uv::Mesh& mesh_;
  std::vector<common::MeshFile::Triangle> triangles_;
  std::vector<Decoded> decoded_;
  std::vector<bool> shows_vertex_colors_;  ///< per material
  std::vector<Layer> layers_;
};

}  // namespace uv_program
