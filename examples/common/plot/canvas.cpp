#include "common/plot/canvas.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "common/io/files.hpp"
#include "common/plot/font.hpp"

namespace common {

Color heat(double share) {
  constexpr std::array<Color, 5> stops{{{0.96F, 0.96F, 0.93F},
                                        {0.99F, 0.82F, 0.3F},
                                        {0.93F, 0.42F, 0.15F},
                                        {0.62F, 0.12F, 0.35F},
                                        {0.15F, 0.04F, 0.3F}}};
  const double position = share > 0 ? std::min(share, 1.0) * 4 : 0;
  const int stop = std::min(static_cast<int>(position), 3);
  Color color{};
  for (int k = 0; k < 3; ++k)
    color[k] = std::lerp(stops[stop][k], stops[stop + 1][k], static_cast<float>(position - stop));
  return color;
}

Canvas::Canvas(const Image& picture) : Canvas(picture.width(), picture.height()) {
  const int channels = picture.channels();
  for (int y = 0; y < height(); ++y) {
    for (int x = 0; x < width(); ++x) {
      const float* pixel = picture.pixel(x, y);
      if ((x / 8 + y / 8) % 2 == 1) blend(x, y, {0.8F, 0.8F, 0.8F});
      blend(
          x, y,
          channels < 3 ? Color{pixel[0], pixel[0], pixel[0]} : Color{pixel[0], pixel[1], pixel[2]},
          channels == 2 || channels == 4 ? pixel[channels - 1] : 1);
    }
  }
}

void Canvas::blend(int x, int y, const Color& color, double opacity) {
  if (x < 0 || y < 0 || x >= width() || y >= height()) return;
  float* pixel = image_.pixel(x, y);
  for (int k = 0; k < 3; ++k) pixel[k] += (color[k] - pixel[k]) * static_cast<float>(opacity);
}

void Canvas::line(Spot from, Spot to, const Color& color, double opacity) {
  // Ink is laid in proportion to length, so crowded short lines do not look darker than they are.
  const double length = std::hypot(to.x - from.x, to.y - from.y);
  if (!(length < 4.0 * (width() + height()))) return;
  const int dabs = static_cast<int>(2 * length) + 1;
  for (int dab = 0; dab < dabs; ++dab) {
    const double x = std::lerp(from.x, to.x, (dab + 0.5) / dabs) - 0.5;
    const double y = std::lerp(from.y, to.y, (dab + 0.5) / dabs) - 0.5;
    if (x < -1 || y < -1 || x > width() || y > height()) continue;
    for (const double column : {std::floor(x), std::floor(x) + 1})
      for (const double row : {std::floor(y), std::floor(y) + 1})
        blend(static_cast<int>(column), static_cast<int>(row), color,
              opacity * length / dabs * (1 - std::abs(column - x)) * (1 - std::abs(row - y)));
  }
}

void Canvas::for_each_pixel(
    const std::array<Spot, 3>& corners,
    const std::function<void(int, int, const std::array<double, 3>&)>& visit) const {
  const auto [left, right] = std::minmax({corners[0].x, corners[1].x, corners[2].x});
  const auto [top, bottom] = std::minmax({corners[0].y, corners[1].y, corners[2].y});
  if (!(right >= 0 && bottom >= 0 && left <= width() && top <= height())) return;
  for (int y = static_cast<int>(std::max(top, 0.0)); y < height() && y <= bottom; ++y) {
    for (int x = static_cast<int>(std::max(left, 0.0)); x < width() && x <= right; ++x) {
      std::array<double, 3> shares{};
      for (int k = 0; k < 3; ++k) {
        const Spot& a = corners[(k + 1) % 3];
        const Spot& b = corners[(k + 2) % 3];
        shares[k] = (b.x - a.x) * (y + 0.5 - a.y) - (b.y - a.y) * (x + 0.5 - a.x);
      }
      const double area = shares[0] + shares[1] + shares[2];
      for (double& share : shares) share /= area;
      if (shares[0] >= 0 && shares[1] >= 0 && shares[2] >= 0) visit(x, y, shares);
    }
  }
}

void Canvas::triangle(const std::array<Spot, 3>& corners, const Color& color) {
  for_each_pixel(corners, [&](int x, int y, const auto&) { blend(x, y, color); });
}

void Canvas::text(int x, int y, std::string_view words, const Color& color) {
  constexpr double pen_radius = 0.75;
  constexpr int line_height = 21;
  const Lettering lettering = lettering_of(words);
  for (int row = 0; row < line_height; ++row) {
    for (int column = 0; column < lettering.width; ++column) {
      double nearest = line_height;
      for (const auto& [from, to] : lettering.segments) {
        const Spot along{to.x - from.x, to.y - from.y};
        const Spot offset{column + 0.5 - from.x, row + 0.5 - from.y};
        if (std::abs(offset.x) > line_height) continue;
        const double share = std::clamp((offset.x * along.x + offset.y * along.y) /
                                            (along.x * along.x + along.y * along.y + 1e-9),
                                        0.0, 1.0);
        nearest =
            std::min(nearest, std::hypot(offset.x - share * along.x, offset.y - share * along.y));
      }
      blend(x + column, y + row, color, std::clamp(pen_radius + 0.5 - nearest, 0.0, 1.0));
    }
  }
}

void Canvas::paste(const Canvas& other, int x, int y) {
  for (int row = 0; row < other.height(); ++row) {
    for (int column = 0; column < other.width(); ++column) {
      const float* pixel = other.image_.pixel(column, row);
      blend(x + column, y + row, {pixel[0], pixel[1], pixel[2]});
    }
  }
}

void Canvas::wireframe(const std::vector<Spot>& spots, int columns, double opacity) {
  for (std::size_t i = 0; i < spots.size(); ++i) {
    if ((i + 1) % columns != 0) line(spots[i], spots[i + 1], ink, opacity);
    if (i + columns < spots.size()) line(spots[i], spots[i + columns], ink, opacity);
  }
}

Canvas Canvas::halved() const {
  Canvas half(width() / 2, height() / 2);
  for (int y = 0; y < 2 * half.height(); ++y) {
    for (int x = 0; x < 2 * half.width(); ++x) {
      const float* pixel = image_.pixel(x, y);
      half.blend(x / 2, y / 2, {pixel[0], pixel[1], pixel[2]}, 1.0 / (1 + x % 2 + 2 * (y % 2)));
    }
  }
  return half;
}

Canvas with_heat_scale(const Canvas& picture, std::string_view label, double low, double high,
                       bool is_logarithmic) {
  constexpr int ticks = 4;
  const int top = picture.height() + 10;
  const int left = text_width(label) + 16;
  const int width = picture.width() - left - 40;
  Canvas canvas(picture.width(), top + 44);
  canvas.paste(picture, 0, 0);
  canvas.text(0, top - 2, label);
  for (int x = 0; x <= width; ++x)
    for (int y = 0; y < 14; ++y) canvas.blend(left + x, top + y, heat(1.0 * x / width));
  for (int tick = 0; tick <= ticks; ++tick) {
    const double share = 1.0 * tick / ticks;
    const std::string number = fmt::format(
        "{:.3g}", is_logarithmic ? low * std::pow(high / low, share) : std::lerp(low, high, share));
    canvas.text(left + tick * width / ticks - text_width(number) / 2, top + 20, number);
  }
  return canvas;
}

int text_width(std::string_view words) { return static_cast<int>(lettering_of(words).width); }

void write_plot(const std::string& path, const std::vector<Panel>& panels, int columns) {
  constexpr int gap = 12;
  constexpr int title_height = 24;
  const auto count = static_cast<int>(panels.size());
  int width = 0;
  std::vector<int> tops((count + columns - 1) / columns + 1, gap);  // of each row, then the bottom
  for (int i = 0; i < count; ++i) {
    const int title_width = text_width(panels[i].title);
    width = std::max(width, std::max(panels[i].canvas.width(), title_width) + gap);
    int& bottom = tops[i / columns + 1];
    bottom = std::max(bottom, tops[i / columns] + panels[i].canvas.height() + title_height + gap);
  }
  Canvas sheet(columns * width + gap, tops.back());
  for (int i = 0; i < count; ++i) {
    const int x = gap + i % columns * width;
    const int y = tops[i / columns];
    sheet.text(x, y, panels[i].title);
    sheet.paste(panels[i].canvas, x, y + title_height);
  }
  write_file(path, png_bytes(sheet.image()));
}

}  // namespace common
