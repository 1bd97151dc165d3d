// Gives each region of a map an area in proportion to a value. cartogram.hpp has the method.

#include "recipes/cartogram.hpp"

#include "recipes/recipes.hpp"

diffgrid::Report cartogram(Drawing& drawing) {
  // An island of 5 × 5 regions with winding borders.
  constexpr int side = 5;
  constexpr int corners = 24;  // along one border
  const auto on_island = [](double u, double v) {
    const double x = 2 * u / side - 1 + 0.05 * std::sin(3.1 * v + u);
    const double y = 2 * v / side - 1 + 0.05 * std::sin(2.3 * u - v);
    return Eigen::RowVector2d(x * std::sqrt(1 - 0.3 * y * y), y * std::sqrt(1 - 0.3 * x * x));
  };
  std::vector<Ring> rings;
  for (int region = 0; region < side * side; ++region) {
    const int u = region % side;
    const int v = region / side;
    Eigen::MatrixX2d outline(4 * corners, 2);
    for (int k = 0; k < corners; ++k) {
      const double t = static_cast<double>(k) / corners;
      outline.row(k) = on_island(u + t, v);
      outline.row(corners + k) = on_island(u + 1, v + t);
      outline.row(2 * corners + k) = on_island(u + 1 - t, v + 1);
      outline.row(3 * corners + k) = on_island(u, v + 1 - t);
    }
    rings.push_back({outline, region});
  }
  // Two regions are cities.
  Eigen::ArrayXd people = 2 + Eigen::ArrayXd::LinSpaced(side * side, 0, 60).sin();
  people[6] = 12;
  people[18] = 25;

  drawing.regions("the map", rings, people.log());
  const diffgrid::Report report = make_cartogram(rings, people);
  drawing.regions("area follows population", rings, people.log());
  return report;
}
