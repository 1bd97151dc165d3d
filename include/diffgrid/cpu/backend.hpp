#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "diffgrid/cpu/batch.hpp"
#include "diffgrid/cpu/batch_math.hpp"
#include "diffgrid/cpu/threads.hpp"
#include "diffgrid/error.hpp"
#include "diffgrid/kernels/vec.hpp"

namespace diffgrid {

/// The default back end: vector batches on several threads. Results are the same, bit for bit, on
/// any number of threads.
///
/// A back end decides where arrays live and how loops run; it computes nothing itself.
struct Cpu {
  int threads = 0;  ///< 0 takes OpenMP's default; a build without OpenMP is serial

  static constexpr bool shares_host_memory = true;

  template <class T>
  using Lanes = detail::CpuLanes<T>;
  template <class T>
  using Array = std::vector<T>;

  /// Where a pipeline runs the stages that it does not run on this back end.
  const Cpu& host() const { return *this; }

  template <class T>
  Array<T> zeros(Index count) const {
    return Array<T>(count);
  }
  template <class T>
  Array<T> upload(std::vector<T> values) const {
    return values;
  }
  template <class T>
  void download(const Array<T>& array, T* destination) const {
    std::copy(array.begin(), array.end(), destination);
  }
  /// The address of an array for use inside a kernel.
  template <class Vector>
  static auto* pointer(Vector& array) {
    return array.data();
  }

  /// Calls kernel(i) for every i in [begin, end). A thread takes at least `grain` of them.
  template <class Kernel>
  void for_each(Index begin, Index end, const Kernel& kernel, Index grain = default_grain) const {
    detail::for_each_chunk({begin, end}, grain, threads, [&](int, detail::Range chunk) {
      for (Index i = chunk.begin; i < chunk.end; ++i) kernel(i);
    });
  }

  /// Folds the doubles kernel(i) in an order that depends on the range and the grain alone.
  template <class Kernel, class Fold = detail::Sum>
  double reduce(Index begin, Index end, const Kernel& kernel, Fold fold = {},
                Index grain = default_grain) const {
    return fold_chunks({begin, end}, grain, fold, [&](detail::Range chunk) {
      double result = Fold::identity;
      for (Index i = chunk.begin; i < chunk.end; ++i) result = fold(result, double{kernel(i)});
      return result;
    });
  }

  /// Calls kernel(i, lanes) for every batch of a range made of whole blocks.
  template <class T, class Kernel>
  void for_each_batch(detail::Range range, const Kernel& kernel) const {
    using L = detail::CpuLanes<T>;
    detail::for_each_chunk(
        range, default_grain, threads, [&](int, detail::Range chunk) DIFFGRID_FLATTEN {
          // Vector stores may alias anything whose address is known outside.
          const Kernel local = kernel;
          for (Index i = chunk.begin; i < chunk.end; i += detail::Lanes<L>::width) local(i, L(0));
        });
  }

  template <class T, class Kernel, class Fold>
  double reduce_batches(detail::Range range, const Kernel& kernel, Fold fold) const {
    using L = detail::CpuLanes<T>;
    constexpr int width = detail::Lanes<L>::width;
    return fold_chunks(range, default_grain, fold, [&](detail::Range chunk) DIFFGRID_FLATTEN {
      const Kernel local = kernel;
      L folded(static_cast<T>(Fold::identity));
      for (Index i = chunk.begin; i < chunk.end; i += width) folded = fold(folded, local(i, L(0)));
      const auto lanes = detail::unpacked(folded);
      double result = Fold::identity;
      for (const double lane : lanes.items) result = fold(result, lane);
      return result;
    });
  }

 private:
  static constexpr Index default_grain = 1024;

  template <class Fold, class Body>
  double fold_chunks(detail::Range range, Index grain, Fold fold, const Body& body) const {
    std::array<double, detail::most_chunks> partial;
    const int count = detail::for_each_chunk(
        range, grain, threads,
        [&](int index, detail::Range chunk) { partial[index] = body(chunk); });
    double result = Fold::identity;
    for (int i = 0; i < count; ++i) result = fold(result, partial[i]);
    return result;
  }
};

}  // namespace diffgrid
