#pragma once

// A Hessian with its negative eigenvalues turned over leads downhill, and unlike one with them cut
// to zero it stays stiff where the energy changes fast (Chen et al., "Stabler Neo-Hookean
// Simulation").

#include <algorithm>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/kernels/matrix.hpp"

namespace diffgrid::detail {

/// Jacobi's rotations have no branches, so they run on a batch of matrices at once.
template <class L, int M>
DIFFGRID_FLATTEN void take_absolute(Mat<L, M>& matrix) {
  constexpr int sweeps = M <= 4 ? 3 : 4;  // each doubles the digits, and a model needs few
  Mat<L, M> vectors;
  for (int i = 0; i < M * M; ++i) vectors[i / M][i % M] = L(i / M == i % M ? 1 : 0);
  for (int pair = 0; pair < sweeps * M * M; ++pair) {
    const int p = pair / M % M;
    const int q = pair % M;
    if (q <= p) continue;
    const L coupling = matrix[p][q];
    const L half = (matrix[q][q] - matrix[p][p]) * L(0.5);
    const L root = sqrt(half * half + coupling * coupling) + L(1e-300);
    const L tangent = coupling / select(half < L(0), half - root, half + root);
    const L cosine = L(1) / sqrt(L(1) + tangent * tangent);
    const L sine = tangent * cosine;
    const auto rotate = [&](L& a, L& b) {
      const L first = cosine * a - sine * b;
      b = sine * a + cosine * b;
      a = first;
    };
    const L own_p = matrix[p][p] - tangent * coupling;
    const L own_q = matrix[q][q] + tangent * coupling;
    DIFFGRID_NO_UNROLL
    for (int k = 0; k < M; ++k) {
      rotate(vectors[p][k], vectors[q][k]);
      if (k == p || k == q) continue;
      rotate(matrix[p][k], matrix[q][k]);
      matrix[k][p] = matrix[p][k];
      matrix[k][q] = matrix[q][k];
    }
    matrix[p][p] = own_p;
    matrix[q][q] = own_q;
    matrix[p][q] = matrix[q][p] = L(0);
  }
  Vec<L, M> values;
  for (int k = 0; k < M; ++k) values[k] = abs(matrix[k][k]);
  for (int i = 0; i < M * M; ++i) {
    L sum(0);
    for (int k = 0; k < M; ++k) sum = sum + values[k] * vectors[k][i / M] * vectors[k][i % M];
    matrix[i / M][i % M] = sum;
  }
}

/// Of the symmetric part of each matrix.
template <int M>
void take_absolute(Mat<double, M>* matrices, Index count, const Cpu& cpu) {
  using L = CpuLanes<double>;
  constexpr int width = Lanes<L>::width;
  const auto take_batch = [=](Index batch) {
    Mat<double, M>* own = matrices + batch * width;
    const Index used = std::min<Index>(width, count - batch * width);
    Mat<L, M> lanes;
    double values[width]{};
    for (int i = 0; i < M * M; ++i) {
      for (int lane = 0; lane < used; ++lane)
        values[lane] = (own[lane][i / M][i % M] + own[lane][i % M][i / M]) / 2;
      lanes[i / M][i % M] = load<L>(values, Index{0});
    }
    take_absolute(lanes);
    for (int i = 0; i < M * M; ++i) {
      store(values, 0, lanes[i / M][i % M]);
      for (int lane = 0; lane < used; ++lane) own[lane][i / M][i % M] = values[lane];
    }
  };
  cpu.for_each(0, (count + width - 1) / width, take_batch, 16);
}

}  // namespace diffgrid::detail
