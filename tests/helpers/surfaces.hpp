#pragma once

#include <Eigen/Core>
#include <cmath>
#include <numbers>

struct Triangles {
  Eigen::MatrixXd vertices;
  Eigen::MatrixXi faces;
};

/// point(s, t) sampled on [0, 1]², with either direction closed into a loop.
template <class Point>
Triangles make_patch(int columns, int rows, bool loops_across, bool loops_down,
                     const Point& point) {
  const int across = columns + (loops_across ? 0 : 1);
  const int down = rows + (loops_down ? 0 : 1);
  Triangles mesh{Eigen::MatrixXd(across * down, 3), Eigen::MatrixXi(2 * columns * rows, 3)};
  const auto at = [&](int i, int j) { return i % across + j % down * across; };
  Eigen::Index face = 0;
  for (int j = 0; j < down; ++j) {
    for (int i = 0; i < across; ++i) {
      mesh.vertices.row(at(i, j)) =
          point(static_cast<double>(i) / columns, static_cast<double>(j) / rows);
      if (i == columns || j == rows) continue;
      mesh.faces.row(face++) << at(i, j), at(i + 1, j), at(i + 1, j + 1);
      mesh.faces.row(face++) << at(i, j), at(i + 1, j + 1), at(i, j + 1);
    }
  }
  return mesh;
}

inline Triangles make_bump(int side = 12, double height = 0.4) {
  return make_patch(side, side, false, false, [&](double s, double t) {
    return Eigen::RowVector3d(
        s, t, height * std::sin(std::numbers::pi * s) * std::sin(std::numbers::pi * t));
  });
}

inline Triangles make_torus(double thickness = 0.4, int around = 24, int across = 12) {
  return make_patch(around, across, true, true, [&](double s, double t) {
    const double radius = 1 + thickness * std::cos(2 * std::numbers::pi * t);
    return Eigen::RowVector3d(radius * std::cos(2 * std::numbers::pi * s),
                              radius * std::sin(2 * std::numbers::pi * s),
                              thickness * std::sin(2 * std::numbers::pi * t));
  });
}

/// [-1, 1]³, facing outwards.
inline Triangles make_cube() {
  Triangles cube{Eigen::MatrixXd(8, 3), Eigen::MatrixXi(12, 3)};
  for (int corner = 0; corner < 8; ++corner)
    for (int axis = 0; axis < 3; ++axis) cube.vertices(corner, axis) = 2 * (corner >> axis & 1) - 1;
  cube.faces << 0, 2, 3, 0, 3, 1, 4, 5, 7, 4, 7, 6, 0, 1, 5, 0, 5, 4, 2, 6, 7, 2, 7, 3, 0, 4, 6, 0,
      6, 2, 1, 3, 7, 1, 7, 5;
  return cube;
}

inline Triangles joined(const Triangles& a, const Triangles& b) {
  Triangles both{Eigen::MatrixXd(a.vertices.rows() + b.vertices.rows(), 3),
                 Eigen::MatrixXi(a.faces.rows() + b.faces.rows(), 3)};
  both.vertices << a.vertices, b.vertices;
  both.faces << a.faces, b.faces.array() + static_cast<int>(a.vertices.rows());
  return both;
}

/// Every triangle with vertices of its own.
inline Triangles unwelded(const Triangles& mesh) {
  Triangles soup{Eigen::MatrixXd(mesh.faces.size(), 3), mesh.faces};
  for (int corner = 0; corner < mesh.faces.size(); ++corner) {
    soup.vertices.row(corner) = mesh.vertices.row(mesh.faces(corner / 3, corner % 3));
    soup.faces(corner / 3, corner % 3) = corner;
  }
  return soup;
}
