#pragma once

// Linear maps between two lattices that span the same box. Each is a product of maps along single
// axes, so it takes a few taps a point in any dimension, and lattices may have any sizes.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/base/arena.hpp"
#include "diffgrid/detail/base/lattice.hpp"

namespace diffgrid::detail {

/// Along one axis, out[i] = Σₖ weights[k × count + i] × in[sources[k × count + i]].
template <class T>
struct AxisMap {
  int source_count = 0;
  int count = 0;
  int taps = 0;  ///< 0 for the identity, and otherwise at least 2
  const int* sources = nullptr;
  const T* weights = nullptr;

  /// tap(i, k) returns a source, which is clamped, and its weight.
  template <class Backend, class Tap>
  static AxisMap of(int source_count, int count, int taps, Arena<Backend>& arena, const Tap& tap) {
    std::vector<int> sources(taps * count);
    std::vector<T> weights(taps * count);
    for (int k = 0; k < taps; ++k)
      for (int i = 0; i < count; ++i) {
        const std::pair<int, double> own = tap(i, k);
        sources[k * count + i] = std::clamp(own.first, 0, source_count - 1);
        weights[k * count + i] = static_cast<T>(own.second);
      }
    return {source_count, count, taps, arena.upload(sources), arena.upload(weights)};
  }

  /// Linear interpolation, either to more points or to fewer.
  template <class Backend>
  DIFFGRID_NOINLINE static AxisMap interpolation(int from, int to, Arena<Backend>& arena) {
    if (from == to) return {from, to};
    return of(from, to, 2, arena, [&](int i, int k) {
      const double place = static_cast<double>(i) * (from - 1) / (to - 1);
      const int source = static_cast<int>(place) + k;
      return std::pair{source, 1 - std::abs(place - source)};
    });
  }

  /// Lagrange's interpolation through four points, or through all if there are fewer.
  template <class Backend>
  DIFFGRID_NOINLINE static AxisMap cubic_interpolation(int from, int to, Arena<Backend>& arena) {
    if (from == to) return {from, to};
    const int taps = std::min(from, 4);
    return of(from, to, taps, arena, [&](int i, int k) {
      const double place = static_cast<double>(i) * (from - 1) / (to - 1);
      const int first = std::clamp(static_cast<int>(place) - 1, 0, from - taps);
      double weight = 1;
      for (int other = 0; other < taps; ++other)
        if (other != k) weight *= (place - first - other) / (k - other);
      return std::pair{first + k, weight};
    });
  }

  /// The transpose of the interpolation from `to` points to `from`, which is under twice as many.
  template <class Backend>
  DIFFGRID_NOINLINE static AxisMap restriction(int from, int to, Arena<Backend>& arena) {
    if (from == to) return {from, to};
    const double ratio = (to - 1.0) / (from - 1);
    return of(from, to, ratio == 0.5 ? 3 : 4, arena, [&](int i, int k) {
      const int source = (i == 0 ? 0 : static_cast<int>((i - 1) / ratio) + 1) + k;
      return std::pair{source, source < from ? std::max(1 - std::abs(source * ratio - i), 0.0) : 0};
    });
  }
};

/// Applies an AxisMap to several arrays, each indexed by [outer][along the axis][inner]. A row is a
/// run of inner points; or, for the first axis, which has none, a run along the axis.
template <class T>
struct MapAlongAxis {
  AxisMap<T> map;
  Index width;
  bool is_first_axis;
  unsigned rows_per_array;
  const T* in;
  Index in_stride;
  T* out;
  Index out_stride;

  struct Row {
    AxisMap<T> map;
    const T* in;
    T* out;
    Index width;
    int along;  ///< negative for the first axis

    template <class L>
    DIFFGRID_HOST_DEVICE void operator()(Index at, L /*lanes*/) const {
      const auto term = [&](int k) {
        const int tap = k * map.count;
        if (along < 0)
          return load<L>(map.weights, tap + at) * load<L>(in, Gather{map.sources + tap + at});
        return L(map.weights[tap + along]) * load<L>(in, map.sources[tap + along] * width + at);
      };
      L sum = term(0) + term(1);
      DIFFGRID_NO_UNROLL
      for (int k = 2; k < map.taps; ++k) sum = sum + term(k);
      store(out, at, sum);
    }
  };

  DIFFGRID_HOST_DEVICE Row operator()(Index row) const {
    const unsigned array = static_cast<unsigned>(row) / rows_per_array;
    const unsigned own = static_cast<unsigned>(row) - array * rows_per_array;
    const T* source = in + array * in_stride;
    T* target = out + array * out_stride + own * width;
    if (is_first_axis) return {map, source + Index{own} * map.source_count, target, width, -1};
    const unsigned outer = own / static_cast<unsigned>(map.count);
    return {map, source + outer * width * map.source_count, target, width,
            static_cast<int>(own - outer * map.count)};
  }
};

template <int N, class T>
using LatticeMap = Vec<AxisMap<T>, N>;

template <class T, int N, class Backend>
LatticeMap<N, T> interpolation(const Lattice<N>& from, const Lattice<N>& to,
                               Arena<Backend>& arena) {
  return make_vec<N>(
      [&](int axis) { return AxisMap<T>::interpolation(from.size[axis], to.size[axis], arena); });
}

/// Applies LatticeMaps between a fine lattice and a coarse one, in either direction.
template <int N, class T>
class LatticeTransfer {
 public:
  template <class Backend>
  LatticeTransfer(const Lattice<N>& fine, const Lattice<N>& coarse, Arena<Backend>& arena) {
    // What lies between two axes is coarse along the later ones.
    Lattice<N> between = fine;
    for (int axis = N - 1, used = 0; axis > 0 && used < 2; --axis) {
      if (fine.size[axis] == coarse.size[axis]) continue;
      between.size[axis] = coarse.size[axis];
      const Index count = between.count();
      buffers_[used++] = {arena.template zeros<T>(N * count), count};
    }
  }

  /// The first axis, whose taps are scattered, is mapped where the arrays are smallest.
  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_NOINLINE DIFFGRID_HOST_DEVICE void apply(Loops& loops, const LatticeMap<N, T>& maps,
                                                    Field<const T, N> in, Field<T, N> out,
                                                    int columns = N) const {
    Index count = 1;
    int passes = 0;
    bool refines = false;
    for (int axis = 0; axis < N; ++axis) {
      count *= maps[axis].source_count;
      passes += maps[axis].taps > 0 ? 1 : 0;
      refines = refines || maps[axis].count > maps[axis].source_count;
    }
    for (int turn = 0, pass = 0; turn < N; ++turn) {
      const int axis = refines ? turn : N - 1 - turn;
      const AxisMap<T> map = maps[axis];
      if (map.taps == 0) continue;
      const int left = passes - 1 - pass;
      const Field<T, N> target = left == 0 ? out : buffers_[(refines ? left - 1 : pass) % 2];
      count = count / map.source_count * map.count;
      Index width = axis == 0 ? map.count : 1;
      for (int inner = 0; inner < axis; ++inner)
        width *= refines ? maps[inner].count : maps[inner].source_count;
      const Index rows = count / width;
      loops.template for_each_in_rows<T>(
          columns * rows, MapAlongAxis<T>{map, width, axis == 0, static_cast<unsigned>(rows),
                                          in.data, in.stride, target.data, target.stride});
      in = target;
      ++pass;
    }
  }

 private:
  Field<T, N> buffers_[2];
};

}  // namespace diffgrid::detail
