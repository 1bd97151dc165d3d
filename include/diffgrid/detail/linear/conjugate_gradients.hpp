#pragma once

#include <cstddef>
#include <vector>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

/// Conjugate gradients with a block Jacobi preconditioner: solves A x = b roughly, for vectors made
/// of small Eigen blocks. multiply(x, product) adds A x to `product`, and `inverses` are those of
/// A's diagonal blocks.
template <class Block, class Inverse, class Multiply>
std::vector<Block> conjugate_gradients(std::vector<Block> residual,
                                       const std::vector<Inverse>& inverses, int steps,
                                       const Multiply& multiply) {
  std::vector<Block> solution(residual.size(), Block::Zero());
  std::vector<Block> direction = solution;
  std::vector<Block> product = solution;
  double size_before = 1;
  for (int step = 0; step < steps; ++step) {
    double size = 0;
    for (std::size_t i = 0; i < residual.size(); ++i)
      size += residual[i].dot(product[i] = inverses[i] * residual[i]);
    for (std::size_t i = 0; i < residual.size(); ++i) {
      direction[i] = product[i] + size / size_before * direction[i];
      product[i].setZero();
    }
    multiply(direction, product);
    double curvature = 0;
    for (std::size_t i = 0; i < residual.size(); ++i) curvature += direction[i].dot(product[i]);
    if (!(curvature > 0 && size > 0)) break;
    for (std::size_t i = 0; i < residual.size(); ++i) {
      solution[i] += size / curvature * direction[i];
      residual[i] -= size / curvature * product[i];
    }
    size_before = size;
  }
  return solution;
}

}  // namespace diffgrid::detail
