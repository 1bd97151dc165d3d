#pragma once

// Screened Poisson reconstruction (Kazhdan and Hoppe) on a lattice. The values χ minimise
//   Σ over edges of (difference of χ - V)²  +  screening × Σ over samples of area × χ(sample)²,
// where V is the samples' area vectors, spread onto the edges. Lengths are in cells, and the box is
// free.
//
// It is solved from coarse to fine, and each level corrects only a band about the samples. So the
// time follows the surface, where a multigrid over the whole lattice would follow the volume.

#include <algorithm>
#include <array>
#include <vector>

#include "diffgrid/detail/linear/conjugate_gradients.hpp"
#include "diffgrid/detail/linear/multigrid/lattice_transfer.hpp"
#include "diffgrid/isosurface/detail/cloud/upsampling.hpp"
#include "diffgrid/isosurface/detail/grid/volume.hpp"

namespace diffgrid::isosurface::detail {

class PoissonLevel {
 public:
  /// The lattice spans the box from -half_extent to half_extent.
  PoissonLevel(const Lattice<3>& lattice, const Eigen::Array3f& half_extent,
               const std::vector<AreaSample>& samples)
      : lattice_(lattice),
        last_(Eigen::Array3i(lattice.size.data()) - 1),
        slots_(lattice.count(), -1) {
    const Eigen::Array3f per_length = last_.cast<float>() / (2 * half_extent);
    const auto place_of = [&](const AreaSample& sample) {
      return ((sample.point.array() + half_extent) * per_length).eval();
    };
    for (const AreaSample& sample : samples)
      include(stencil_at(place_of(sample), last_).vertices[0]);
    // The samples of a cell are screened as one, at their centroid.
    std::vector<Eigen::Array4f> sums(band_.size(), Eigen::Array4f::Zero());
    grow_band();
    right_.assign(band_.size(), Value::Zero());
    for (const AreaSample& sample : samples) {
      const Eigen::Array3f place = place_of(sample);
      const Eigen::Array3f area = sample.area.array() * per_length.prod() / per_length;
      sums[slots_[stencil_at(place, last_).vertices[0]]] +=
          area.matrix().norm() * Eigen::Array4f(place[0], place[1], place[2], 1);
      for (int axis = 0; axis < 3; ++axis) spread(place, axis, area[axis]);
    }
    for (const Eigen::Array4f& sum : sums) {
      if (!(sum[3] > 0)) continue;
      Stencil& screen = screens_.emplace_back(stencil_at(sum.head<3>() / sum[3], last_));
      for (int& vertex : screen.vertices) vertex = slots_[vertex];
      for (float& weight : screen.weights) weight *= std::sqrt(tuning::screening * sum[3]);
    }
  }

  /// Improves the values in the band.
  void solve(Eigen::VectorXf& values, int iterations) {
    const Index count = std::ssize(band_);
    std::vector<Value> start(count);
    std::vector<float> degrees(count);
    // A neighbour outside the band is held, so it is on the right side and has the vertex's own
    // slot.
    std::vector<std::array<int, 6>> neighbors(count);
    for (int slot = 0; slot < count; ++slot) {
      start[slot][0] = -values[band_[slot]];
      int found = 0;
      neighbors[slot].fill(slot);
      degrees[slot] = 6;
      for_each_neighbor(band_[slot], [&](int other) {
        if (slots_[other] >= 0) return void(neighbors[slot][found++] = slots_[other]);
        right_[slot][0] += values[other];
        ++degrees[slot];
      });
    }
    const auto multiply = [&](const std::vector<Value>& x, std::vector<Value>& product) {
      for (Index slot = 0; slot < count; ++slot) {
        float sum = degrees[slot] * x[slot][0];
        for (const int other : neighbors[slot]) sum -= x[other][0];
        product[slot][0] += sum;
      }
      for (const Stencil& screen : screens_) {
        float sum = 0;
        for (int k = 0; k < 8; ++k) sum += screen.weights[k] * x[screen.vertices[k]][0];
        for (int k = 0; k < 8; ++k) product[screen.vertices[k]][0] += screen.weights[k] * sum;
      }
    };
    multiply(start, right_);
    std::vector<float> inverses(count, 6);
    for (const Stencil& screen : screens_)
      for (int k = 0; k < 8; ++k) inverses[screen.vertices[k]] += square(screen.weights[k]);
    for (float& diagonal : inverses) diagonal = 1 / diagonal;
    const std::vector<Value> change =
        conjugate_gradients(std::move(right_), inverses, iterations, multiply);
    for (Index slot = 0; slot < count; ++slot) values[band_[slot]] += change[slot][0];
  }

 private:
  using Value = Eigen::Vector<float, 1>;

  /// Trilinear interpolation.
  struct Stencil {
    std::array<int, 8> vertices;
    std::array<float, 8> weights;
  };

  int stride(int axis) const {
    return axis == 0 ? 1 : axis == 1 ? lattice_.size[0] : lattice_.size[0] * lattice_.size[1];
  }

  Stencil stencil_at(const Eigen::Array3f& place, const Eigen::Array3i& last) const {
    const Eigen::Array3f inside = place.max(0.0F).min(last.cast<float>());
    const Eigen::Array3i cell = inside.cast<int>().min(last - 1);
    const Eigen::Array3f fraction = inside - cell.cast<float>();
    Stencil result{{static_cast<int>(lattice_.index({cell[0], cell[1], cell[2]}))}, {1}};
    unrolled<3>([&](int axis) {
      for (int k = 0; k < 1 << axis; ++k) {
        result.vertices[k + (1 << axis)] = result.vertices[k] + stride(axis);
        result.weights[k + (1 << axis)] = result.weights[k] * fraction[axis];
        result.weights[k] *= 1 - fraction[axis];
      }
    });
    return result;
  }

  template <class Visit>
  void for_each_neighbor(int vertex, const Visit& visit) const {
    for (int axis = 0, rest = vertex; axis < 3; rest /= lattice_.size[axis++]) {
      if (rest % lattice_.size[axis] > 0) visit(vertex - stride(axis));
      if (rest % lattice_.size[axis] < last_[axis]) visit(vertex + stride(axis));
    }
  }

  void include(int vertex) {
    if (slots_[vertex] >= 0) return;
    slots_[vertex] = static_cast<int>(band_.size());
    band_.push_back(vertex);
  }

  /// From the lowest vertices of the cells with samples to all within `poisson_band` of those
  /// cells.
  void grow_band() {
    for (int axis = 0; axis < 3; ++axis) {
      for (std::size_t slot = 0, end = band_.size(); slot < end; ++slot) {
        const int vertex = band_[slot];
        const int at = vertex / stride(axis) % lattice_.size[axis];
        for (int step = std::max(-tuning::poisson_band, -at);
             step <= std::min(tuning::poisson_band + 1, last_[axis] - at); ++step)
          include(vertex + step * stride(axis));
      }
    }
  }

  /// Adds the divergence of an amount on the edges along one axis, whose middles are half a cell
  /// on.
  void spread(Eigen::Array3f place, int axis, float amount) {
    Eigen::Array3i last = last_;
    place[axis] -= 0.5F;
    --last[axis];
    const Stencil edges = stencil_at(place, last);
    for (int k = 0; k < 8; ++k) {
      right_[slots_[edges.vertices[k]]][0] -= edges.weights[k] * amount;
      right_[slots_[edges.vertices[k] + stride(axis)]][0] += edges.weights[k] * amount;
    }
  }

  Lattice<3> lattice_;
  Eigen::Array3i last_;
  std::vector<int> slots_;  ///< per vertex, its place in the band or -1
  std::vector<int> band_;
  std::vector<Value> right_;
  std::vector<Stencil> screens_;  ///< of slots, with the root of the weight multiplied in
};

/// Values on a lattice over that box: about -½ inside and ½ outside.
inline Eigen::VectorXf screened_poisson(const Lattice<3>& lattice,
                                        const Eigen::Array3f& half_extent,
                                        const std::vector<AreaSample>& samples, const Cpu& cpu,
                                        int iterations = tuning::poisson_iterations) {
  Eigen::VectorXf values = Eigen::VectorXf::Zero(lattice.count());
  Lattice<3> coarse = lattice;
  for (int& along : coarse.size) along = std::max(along / 2 + 1, std::min(along, 4));
  if (coarse.size != lattice.size) {
    // A level has a quarter of the unknowns of the next, so more iterations cost little.
    const Eigen::VectorXf start =
        screened_poisson(coarse, half_extent, samples, cpu, iterations * 3 / 2);
    Arena<Cpu> arena(cpu);
    LatticeTransfer<3, float>(lattice, coarse, arena)
        .apply(cpu, interpolation<float>(coarse, lattice, arena), {start.data(), 0},
               {values.data(), 0}, 1);
  }
  PoissonLevel(lattice, half_extent, samples).solve(values, iterations);
  return values;
}

}  // namespace diffgrid::isosurface::detail
