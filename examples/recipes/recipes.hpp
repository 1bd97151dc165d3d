#pragma once

// Each recipe makes its own input, and draws its result on a Drawing.

#include <algorithm>
#include <diffgrid/diffgrid.hpp>
#include <vector>

#include "common/plot/canvas.hpp"
#include "recipes/cartogram.hpp"

class Drawing {
 public:
  /// The edges of 2D simplices, with inverted ones in colour.
  template <class Domain>
  void edges(const char* title, const Domain& domain, const typename Domain::Positions& positions,
             bool y_runs_down = false) {
    const auto simplices = domain.simplices();
    const double up = y_runs_down ? -1 : 1;
    common::Canvas& canvas = frame(title, positions * Eigen::Vector2d(1, up).asDiagonal());
    // The second edge of a quad's corner triangle is a diagonal.
    bool has_quads = true;
    if constexpr (!requires { domain.resolution(); })
      has_quads = simplices.rows() > domain.cell_count();
    for (Eigen::Index s = 0; s < simplices.rows(); ++s) {
      const auto at = [&](int k) { return spots_[simplices(s, k % 3)]; };
      if (up * (at(1).x - at(0).x) * (at(2).y - at(0).y) >
          up * (at(1).y - at(0).y) * (at(2).x - at(0).x))
        canvas.triangle({at(0), at(1), at(2)}, common::accent);
      for (int k = 0; k < 3; ++k)
        if (!has_quads || k != 1) canvas.line(at(k), at(k + 1), common::ink, 0.35);
    }
  }

  /// Regions with no holes, darker where `values` is greater.
  void regions(const char* title, const std::vector<Ring>& rings, const Eigen::ArrayXd& values);

  /// A mesh of tetrahedra, with a checker pattern of its rest shape.
  void solid(const char* title, const diffgrid::ColoredMesh<3>& mesh);

  /// The faces of hexahedra, in colour where a cell is inverted at a corner.
  void hexahedra(const char* title, const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& cells);

  void picture(const char* title, const common::Image& image) {
    panels.push_back({title, common::Canvas(image)});
  }

  std::vector<common::Panel> panels;

 private:
  common::Canvas& frame(const char* title, const Eigen::MatrixX2d& positions);

  std::vector<common::Spot> spots_;
};

diffgrid::Report cartogram(Drawing& drawing);
diffgrid::Report bend(Drawing& drawing);
diffgrid::Report twist(Drawing& drawing);
diffgrid::Report register_pictures(Drawing& drawing);
diffgrid::Report untangle(Drawing& drawing);
diffgrid::Report improve(Drawing& drawing);
diffgrid::Report hexahedra(Drawing& drawing);
diffgrid::Report airfoil(Drawing& drawing);
