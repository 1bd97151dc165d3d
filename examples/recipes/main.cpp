// Runs the recipes, and writes a picture of each.

#include <fmt/format.h>

#include <filesystem>

#include "common/cli/command_line.hpp"
#include "common/plot/mesh_view.hpp"
#include "recipes/recipes.hpp"

namespace {
constexpr int panel_side = 384;
}

common::Canvas& Drawing::frame(const char* title, const Eigen::MatrixX2d& positions) {
  const Eigen::Vector2d low = positions.colwise().minCoeff();
  const Eigen::Vector2d high = positions.colwise().maxCoeff();
  const double zoom = (panel_side - 4) / (high - low).maxCoeff();
  spots_.clear();
  for (Eigen::Index i = 0; i < positions.rows(); ++i)
    spots_.push_back(
        {2 + zoom * (positions(i, 0) - low[0]), 2 + zoom * (high[1] - positions(i, 1))});
  const int height = 4 + static_cast<int>(zoom * (high[1] - low[1]));
  panels.push_back({title, common::Canvas(panel_side, height)});
  return panels.back().canvas;
}

void Drawing::regions(const char* title, const std::vector<Ring>& rings,
                      const Eigen::ArrayXd& values) {
  Eigen::MatrixX2d corners(0, 2);
  for (const Ring& ring : rings) {
    corners.conservativeResize(corners.rows() + ring.corners.rows(), 2);
    corners.bottomRows(ring.corners.rows()) = ring.corners;
  }
  common::Canvas& canvas = frame(title, corners);
  const Eigen::ArrayXd shares =
      (values - values.minCoeff()) / (values.maxCoeff() - values.minCoeff());
  for (const bool draws_borders : {false, true}) {
    const common::Spot* first = spots_.data();
    for (const auto& [outline, region] : rings) {
      const Eigen::Index count = outline.rows();
      // A pixel is inside if an odd number of edges lie to its left.
      std::vector<std::vector<double>> crossings(canvas.height());
      for (Eigen::Index k = 0; k < count; ++k) {
        const common::Spot a = first[k];
        const common::Spot b = first[(k + 1) % count];
        if (draws_borders) canvas.line(a, b, common::ink, 0.6);
        for (int y = static_cast<int>(std::ceil(std::min(a.y, b.y)));
             !draws_borders && y < std::max(a.y, b.y); ++y)
          crossings[y].push_back(std::lerp(a.x, b.x, (y - a.y) / (b.y - a.y)));
      }
      for (int y = 0; y < canvas.height(); ++y) {
        std::sort(crossings[y].begin(), crossings[y].end());
        for (std::size_t k = 0; k + 1 < crossings[y].size(); k += 2)
          for (int x = static_cast<int>(crossings[y][k]); x < crossings[y][k + 1]; ++x)
            canvas.blend(x, y, common::heat(0.7 * shares[region]));
      }
      first += count;
    }
  }
}

void Drawing::solid(const char* title, const diffgrid::ColoredMesh<3>& mesh) {
  const Eigen::MatrixXd vertices = mesh.positions();
  Eigen::MatrixXi faces(4 * mesh.simplices().rows(), 3);
  for (Eigen::Index face = 0; face < faces.rows(); ++face)
    for (int k = 0; k < 3; ++k) faces(face, k) = mesh.simplices()(face / 4, (face + k) % 4);
  const auto checker = [&](Eigen::Index face, const Eigen::Vector3d& weights) {
    int squares = 0;
    for (int axis = 0; axis < 3; ++axis) {
      double at = 0;
      for (int k = 0; k < 3; ++k) at += weights[k] * mesh.rest_positions()(faces(face, k), axis);
      squares += static_cast<int>(3.9999 * at);
    }
    return squares % 2 == 0 ? common::Color{0.97F, 0.97F, 0.95F} : common::accent;
  };
  panels.push_back(
      {title, common::MeshView(vertices, faces, panel_side).draw(vertices, faces, checker)});
}

void Drawing::hexahedra(const char* title, const Eigen::MatrixXd& vertices,
                        const Eigen::MatrixXi& cells) {
  constexpr int sides[6][4]{{0, 3, 2, 1}, {4, 5, 6, 7}, {0, 1, 5, 4},
                            {1, 2, 6, 5}, {2, 3, 7, 6}, {3, 0, 4, 7}};
  Eigen::MatrixXi faces(12 * cells.rows(), 3);
  std::vector<bool> is_drawn(faces.size());
  std::vector<bool> is_inverted(cells.rows());
  for (Eigen::Index face = 0; face < faces.rows(); ++face) {
    const auto cell = cells.row(face / 12);
    for (int k = 0; k < 3; ++k) {
      faces(face, k) = cell[sides[face / 2 % 6][(2 * (face % 2) + k) % 4]];
      is_drawn[3 * face + k] = k != 1;
    }
    const int corner = static_cast<int>(face % 8);
    const int base = corner / 4 * 4;
    Eigen::Matrix3d edges;
    edges << vertices.row(cell[base + (corner + 1) % 4]),
        vertices.row(cell[base + (corner + 3) % 4]), vertices.row(cell[corner ^ 4]);
    edges.rowwise() -= vertices.row(cell[corner]);
    if (edges.determinant() * (base == 0 ? 1 : -1) <= 0) is_inverted[face / 12] = true;
  }
  const auto paint = [&](Eigen::Index face, const Eigen::Vector3d& /*weights*/) {
    return is_inverted[face / 12] ? common::accent : common::Color{0.97F, 0.97F, 0.95F};
  };
  panels.push_back(
      {title,
       common::MeshView(vertices, faces, panel_side).draw(vertices, faces, paint, is_drawn)});
}

int main(int argc, char** argv) {
  std::string folder;
  const common::ProgramInfo info{"diffgrid-recipes",
                                 "Runs the recipes of examples/recipes, and draws each.",
                                 "diffgrid-recipes pictures"};
  return common::run_program(argc, argv, info, [&](common::Command program) {
    program.text("folder", folder, "PATH", "Where to write the pictures");
    program.on_run([&] {
      if (folder.empty()) throw common::UsageError("name a folder");
      std::filesystem::create_directories(folder);
      using Recipe = std::pair<const char*, diffgrid::Report (*)(Drawing&)>;
      for (const auto& [name, recipe] : {Recipe{"cartogram", cartogram},
                                         {"bend", bend},
                                         {"twist", twist},
                                         {"register", register_pictures},
                                         {"untangle", untangle},
                                         {"improve", improve},
                                         {"hexahedra", hexahedra},
                                         {"airfoil", airfoil}}) {
        Drawing drawing;
        const diffgrid::Report report = recipe(drawing);
        const std::string path = fmt::format("{}/{}.png", folder, name);
        common::write_plot(path, drawing.panels, static_cast<int>(drawing.panels.size()));
        fmt::print("{}: energy {:.5g}, {} after {} steps\n", path, report.loss,
                   to_string(report.stop), report.steps);
      }
    });
  });
}
