#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/io/files.hpp"
#include "common/mesh_io/mesh_file.hpp"

namespace common {
namespace {

using Point3 = std::array<double, 3>;
using Point2 = std::array<double, 2>;

constexpr std::size_t most_concave_corners = 20'000;  // clipping takes quadratic time

Point3 cross(const Point3& a, const Point3& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

double dot(const Point3& a, const Point3& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

double doubled_area(const Point2& a, const Point2& b, const Point2& c) {
  return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
}

/// Cuts the roundest ear off a counter-clockwise polygon until none is left. One that crosses
/// itself runs out of ears, and loses its other corners likewise.
class EarClipper {
 public:
  explicit EarClipper(std::vector<Point2> points)
      : points_(std::move(points)), left_(points_.size()), ranks_(points_.size()) {
    std::iota(left_.begin(), left_.end(), 0);
    for (std::size_t at = 0; at < left_.size(); ++at) rank(at);
  }

  std::array<int, 3> clip() {
    const std::size_t at = std::max_element(ranks_.begin(), ranks_.end()) - ranks_.begin();
    const std::array<int, 3> ear = ear_at(at);
    left_.erase(left_.begin() + static_cast<std::ptrdiff_t>(at));
    ranks_.erase(ranks_.begin() + static_cast<std::ptrdiff_t>(at));
    rank(at % left_.size());
    rank((at + left_.size() - 1) % left_.size());
    return ear;
  }

 private:
  std::array<int, 3> ear_at(std::size_t at) const {
    return {left_[(at + left_.size() - 1) % left_.size()], left_[at],
            left_[(at + 1) % left_.size()]};
  }

  void rank(std::size_t at) {
    const std::array<int, 3> ear = ear_at(at);
    const Point2& a = points_[ear[0]];
    const Point2& b = points_[ear[1]];
    const Point2& c = points_[ear[2]];
    const auto square = [](const Point2& p, const Point2& q) {
      return (p[0] - q[0]) * (p[0] - q[0]) + (p[1] - q[1]) * (p[1] - q[1]);
    };
    const double size = square(a, b) + square(b, c) + square(c, a) + 1e-300;
    const double slack = -1e-12 * size;  // a corner on the ear's base blocks it too
    const bool is_blocked = std::any_of(left_.begin(), left_.end(), [&](int other) {
      const Point2& p = points_[other];
      return doubled_area(c, a, p) >= slack && doubled_area(a, b, p) >= slack &&
             doubled_area(b, c, p) >= slack && p != a && p != b && p != c;
    });
    ranks_[at] = doubled_area(a, b, c) / size - (is_blocked ? 1 : 0);
  }

  std::vector<Point2> points_;
  std::vector<int> left_;
  std::vector<double> ranks_;
};

/// Appends a polygon's triangles, given where its corners lie relative to the first.
void triangulate_polygon(const std::vector<Point3>& arms, std::size_t polygon, std::size_t start,
                         std::vector<MeshFile::Triangle>& triangles) {
  const std::size_t count = arms.size();
  Point3 normal{};
  for (std::size_t k = 2; k < count; ++k)
    for (int axis = 0; axis < 3; ++axis) normal[axis] += cross(arms[k - 1], arms[k])[axis];
  // Most readers take the fan where it does not fold. One that is flat to rounding counts as sound,
  // since they cannot agree on it, and then the fan must be right.
  bool fan_is_sound = true;
  for (std::size_t k = 2; k < count; ++k) {
    const double area = dot(cross(arms[k - 1], arms[k]), normal);
    fan_is_sound = fan_is_sound && area != 0 && area > -1e-12 * dot(normal, normal);
  }
  if (fan_is_sound || !(dot(normal, normal) > 1e-200)) {
    for (std::size_t k = 2; k < count; ++k)
      triangles.push_back({polygon, {start, start + k - 1, start + k}});
    return;
  }
  if (count > most_concave_corners)
    throw Error(fmt::format("face {} is concave and has over {} corners; triangulate it", polygon,
                            most_concave_corners));

  // A polygon and its reverse get the same diagonals, so that mending its winding changes none.
  const bool backwards =
      std::lexicographical_compare(arms.rbegin(), arms.rend() - 1, arms.begin() + 1, arms.end());
  const auto corner = [&](std::size_t k) { return backwards ? (count - k) % count : k; };
  const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
  const auto axis = std::max_element(normal.begin(), normal.end(), smaller) - normal.begin();
  const double side = (normal[axis] > 0) != backwards ? 1 : -1;
  std::vector<Point2> flat;
  for (std::size_t k = 0; k < count; ++k)
    flat.push_back({arms[corner(k)][(axis + 1) % 3], side * arms[corner(k)][(axis + 2) % 3]});
  EarClipper clipper(std::move(flat));
  for (std::size_t k = 2; k < count; ++k) {
    auto [a, b, c] = clipper.clip();
    if (backwards) std::swap(b, c);
    triangles.push_back({polygon, {start + corner(a), start + corner(b), start + corner(c)}});
  }
}

}  // namespace

std::vector<MeshFile::Triangle> MeshFile::triangles() const {
  std::vector<Triangle> result;
  result.reserve(corners.size() - 2 * polygon_count());
  std::vector<Point3> arms;
  for (std::size_t polygon = 0; polygon < polygon_count(); ++polygon) {
    const std::size_t start = polygon_starts[polygon];
    arms.resize(polygon_starts[polygon + 1] - start);
    if (arms.size() == 3) {
      result.push_back({polygon, {start, start + 1, start + 2}});
      continue;
    }
    double size = 0;
    for (std::size_t k = 0; k < arms.size(); ++k)
      for (int axis = 0; axis < 3; ++axis) {
        arms[k][axis] =
            vertices[corners[start + k].vertex][axis] - vertices[corners[start].vertex][axis];
        size = std::max(size, std::abs(arms[k][axis]));
      }
    // A power of two keeps the products in range, and rounds nothing.
    const int exponent = size > 0 && std::isfinite(size) ? std::ilogb(size) : 0;
    const double scale = std::ldexp(1.0, -std::max(exponent, -1022));
    for (Point3& arm : arms)
      for (double& coordinate : arm) coordinate *= scale;
    triangulate_polygon(arms, polygon, start, result);
  }
  return result;
}

}  // namespace common
