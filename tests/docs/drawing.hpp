#pragma once

#include <cstdlib>
#include <fstream>
#include <string>

#include "helpers/catch.hpp"
#include "helpers/exact.hpp"

/// Checks that a 2D grid or triangle mesh has moved and is valid. If DIFFGRID_PICTURES names a
/// folder, its edges and pins are drawn there, at rest and as they are.
template <class Domain>
void check_and_draw(const Domain& domain, const std::string& name) {
  CHECK(exactly_inverted(domain) == 0);
  CHECK((domain.positions() - domain.rest_positions()).cwiseAbs().maxCoeff() > 0.1);
  const char* folder = std::getenv("DIFFGRID_PICTURES");
  if (folder == nullptr) return;

  Eigen::MatrixX2d points(2 * domain.vertex_count(), 2);
  points << domain.rest_positions().template cast<double>(),
      domain.positions().template cast<double>();
  points.col(1) *= -1;
  points.rowwise() -= points.colwise().minCoeff().eval();
  points = (points * (3000 / points.maxCoeff())).array().round() + 100;
  const Eigen::RowVector2d size = points.colwise().maxCoeff().array() + 100;
  points.col(0).tail(domain.vertex_count()).array() += size[0];

  std::ofstream file(folder + ("/" + name + ".svg"));
  file << "<svg xmlns='http://www.w3.org/2000/svg' width='" << size[0] / 5 << "' viewBox='0 0 "
       << 2 * size[0] << ' ' << size[1] << "'><rect width='100%' height='100%' fill='white'/>\n"
       << "<path fill='none' stroke='#1b3a6b' stroke-width='6' d='";
  const auto simplices = domain.simplices();
  constexpr bool is_grid = requires { domain.resolution(); };
  for (const Eigen::Index first : {Eigen::Index{0}, domain.vertex_count()})
    for (Eigen::Index s = 0; s < simplices.rows(); ++s) {
      // Two opposite corners of a square have its four sides.
      if (is_grid && s % 4 % 3 != 0) continue;
      const auto at = [&](int k) { return points.row(first + simplices(s, k)); };
      file << 'M' << at(1)[0] << ' ' << at(1)[1];
      for (const int k : {0, 2}) file << ' ' << at(k)[0] << ' ' << at(k)[1];
      file << (is_grid ? "" : "Z");
    }
  file << "'/>\n";
  for (Eigen::Index row = 0; row < points.rows(); ++row)
    if (domain.is_pinned(row % domain.vertex_count()))
      file << "<circle r='25' fill='#e8731a' cx='" << points(row, 0) << "' cy='" << points(row, 1)
           << "'/>";
  file << "</svg>\n";
}
