#pragma once

#include <array>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "common/image_io/picture.hpp"

namespace common {

using Color = std::array<float, 3>;

inline constexpr Color ink{0.08F, 0.16F, 0.35F};
inline constexpr Color accent{0.9F, 0.45F, 0.1F};

/// From near white at 0 through yellow and red to dark purple at 1.
Color heat(double share);

/// In pixels from the top-left corner of a canvas.
struct Spot {
  double x = 0;
  double y = 0;
};

/// An RGB picture to draw plots on. It starts white.
class Canvas {
 public:
  Canvas(int width, int height) : image_(width, height, 3, 1) {}
  /// Shows a picture of any channels, over a checkerboard where it is transparent.
  explicit Canvas(const Image& picture);

  const Image& image() const { return image_; }
  int width() const { return image_.width(); }
  int height() const { return image_.height(); }

  void blend(int x, int y, const Color& color, double opacity = 1);
  void line(Spot from, Spot to, const Color& color, double opacity = 1);
  /// Calls visit(x, y, barycentric coordinates) for each pixel centre in a triangle.
  void for_each_pixel(
      const std::array<Spot, 3>& corners,
      const std::function<void(int, int, const std::array<double, 3>&)>& visit) const;
  void triangle(const std::array<Spot, 3>& corners, const Color& color);
  void text(int x, int y, std::string_view words, const Color& color = ink);
  void paste(const Canvas& other, int x, int y);

  /// Draws the lines of a lattice of spots, given row by row.
  void wireframe(const std::vector<Spot>& spots, int columns, double opacity = 1);

  /// The same drawing at half the size, which smooths its edges.
  Canvas halved() const;

 private:
  Image image_;
};

int text_width(std::string_view words);

/// A picture with the scale of heat() under it. Its ticks run evenly from `low` to `high`, or by a
/// constant factor.
Canvas with_heat_scale(const Canvas& picture, std::string_view label, double low, double high,
                       bool is_logarithmic = false);

struct Panel {
  std::string title;
  Canvas canvas;
};

/// Writes titled panels as one PNG, in rows of `columns`.
void write_plot(const std::string& path, const std::vector<Panel>& panels, int columns);

}  // namespace common
