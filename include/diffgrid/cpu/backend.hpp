#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "diffgrid/cpu/batch.hpp"
#include "diffgrid/cpu/batch_math.hpp"
#include "diffgrid/cpu/threads.hpp"
#include "diffgrid/detail/base/totals.hpp"
#include "diffgrid/detail/base/vec.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid {

/// The default back end: vector batches on several threads. Results are the same, bit for bit, on
/// any number of threads.
///
/// A back end decides where arrays live and how loops run; it computes nothing itself.
struct Cpu {
  int threads = 0;  ///< 0 takes OMP_NUM_THREADS if that is set, and else every processor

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
  /// Between the back end's memory and the host's, in either direction.
  template <class T>
  void copy(const T* from, Index count, T* to) const {
    std::copy_n(from, count, to);
  }
  /// From the host's memory to the back end's. A device need not be waited for.
  template <class T>
  void copy_from_host(const T* from, Index count, T* to) const {
    copy(from, count, to);
  }
  /// The address of an array for use inside a kernel.
  template <class Vector>
  static auto* pointer(Vector& array) {
    return array.data();
  }

  /// Calls kernel(i) for every i in [begin, end). A thread takes at least `grain` of them.
  template <class Kernel>
  void for_each(Index begin, Index end, const Kernel& kernel, Index grain = default_grain) const {
    detail::run_chunks({begin, end}, grain, threads, &kernel, run_items<Kernel>);
  }

  /// Folds the doubles kernel(i) in an order that depends on the range and the grain alone.
  template <class Kernel, class Fold = detail::Sum>
  double reduce(Index begin, Index end, const Kernel& kernel, Fold /*fold*/ = {},
                Index grain = default_grain) const {
    return detail::run_chunks({begin, end}, grain, threads, &kernel, fold_items<Kernel, Fold>,
                              Fold::identity, fold_pair<Fold>);
  }

  /// Leaves the result in the back end's memory, so that a device need not be waited for.
  template <class Kernel, class Fold>
  void reduce_into(const detail::Total& total, detail::Range range, const Kernel& kernel,
                   Fold fold) const {
    total.add(reduce(range.begin, range.end, kernel, fold), fold);
  }

  /// Calls kernel(i, lanes) for every batch of a range made of whole blocks.
  template <class T, class Kernel>
  void for_each_batch(detail::Range range, const Kernel& kernel,
                      Index grain = default_grain) const {
    detail::run_chunks(range, grain, threads, &kernel, run_batches<Lanes<T>, Kernel>);
  }

  template <class T, class Kernel, class Fold>
  double reduce_batches(detail::Range range, const Kernel& kernel, Fold /*fold*/,
                        Index grain = default_grain) const {
    return detail::run_chunks(range, grain, threads, &kernel, fold_batches<Lanes<T>, Kernel, Fold>,
                              Fold::identity, fold_pair<Fold>);
  }

  template <class T, class Kernel, class Fold>
  void reduce_batches_into(const detail::Total& total, detail::Range range, const Kernel& kernel,
                           Fold fold, Index grain = default_grain) const {
    total.add(reduce_batches<T>(range, kernel, fold, grain), fold);
  }

  /// Calls kernel(row)(i, lanes) so that each row's items below `kernel.width` are all covered.
  /// Batches may overlap, so the kernel must not read what it writes.
  template <class T, class Kernel>
  void for_each_in_rows(Index rows, const Kernel& kernel) const {
    detail::run_chunks({0, rows}, 1 + 4 * default_grain / kernel.width, threads, &kernel,
                       run_rows<T, Kernel>);
  }

  /// Calls program(loops), where `loops` has this class's loops and reductions. A device runs the
  /// whole program in one launch, with enough threads for a loop of `items`.
  template <class Program>
  void run_fused(const Program& program, Index /*items*/) const {
    program(*this);
  }

  /// In a fused program, lets all threads see what the first has stored.
  void synchronize() const {}

  /// In a fused program, whether this thread has no part in loops of at most `items`.
  static constexpr bool may_skip(Index /*items*/) { return false; }

  /// Throws if an energy's function holds the address of memory that kernels cannot read.
  template <class Function>
  void require_readable_memory(const Function& /*function*/) const {}

 private:
  static constexpr Index default_grain = 1024;

  template <class Fold>
  static double fold_pair(double a, double b) {
    return Fold{}(a, b);
  }

  template <class Kernel>
  static double run_items(const void* context, detail::Range chunk) {
    const Kernel& kernel = *static_cast<const Kernel*>(context);
    for (Index i = chunk.begin; i < chunk.end; ++i) kernel(i);
    return 0;
  }

  template <class Kernel, class Fold>
  static double fold_items(const void* context, detail::Range chunk) {
    const Kernel& kernel = *static_cast<const Kernel*>(context);
    double result = Fold::identity;
    for (Index i = chunk.begin; i < chunk.end; ++i) result = Fold{}(result, double{kernel(i)});
    return result;
  }

  /// A plain kernel is copied, since vector stores may alias anything whose address is known
  /// outside.
  template <class Kernel>
  using Local =
      std::conditional_t<std::is_trivially_copy_constructible_v<Kernel> && sizeof(Kernel) <= 1024,
                         const Kernel, const Kernel&>;

  template <class L, class Kernel>
  DIFFGRID_FLATTEN static double run_batches(const void* context, detail::Range chunk) {
    Local<Kernel> kernel = *static_cast<const Kernel*>(context);
    for (Index i = chunk.begin; i < chunk.end; i += detail::Lanes<L>::width) kernel(i, L(0));
    return 0;
  }

  /// Each tile's lanes are folded into a double, so a long sum of floats keeps its precision.
  template <class L, class Kernel, class Fold>
  DIFFGRID_FLATTEN static double fold_batches(const void* context, detail::Range chunk) {
    Local<Kernel> kernel = *static_cast<const Kernel*>(context);
    constexpr Index width = detail::Lanes<L>::width;
    constexpr Index tile = detail::HasFinish<Kernel, L> ? 128 : 32 * width;
    double result = Fold::identity;
    for (Index first = chunk.begin; first < chunk.end; first += tile) {
      const Index end = std::min(first + tile, chunk.end);
      L folded(static_cast<typename detail::Lanes<L>::Scalar>(Fold::identity));
      for (Index i = first; i < end; i += width) folded = Fold{}(folded, kernel(i, L(0)));
      if constexpr (detail::HasFinish<Kernel, L>)
        for (Index i = first; i < end; i += width) kernel.finish(i, L(0));
      for (const double lane : detail::unpacked(folded).items) result = Fold{}(result, lane);
    }
    return result;
  }

  template <class T, class Kernel>
  DIFFGRID_FLATTEN static double run_rows(const void* context, detail::Range chunk) {
    Local<Kernel> kernel = *static_cast<const Kernel*>(context);
    constexpr Index width = detail::Lanes<Lanes<T>>::width;
    for (Index row = chunk.begin; row < chunk.end; ++row) {
      const auto in_row = kernel(row);
      if (kernel.width < width) {
        for (Index i = 0; i < kernel.width; ++i) in_row(i, T(0));
      } else {
        for (Index i = 0; i < kernel.width; i += width)
          in_row(std::min<Index>(i, kernel.width - width), Lanes<T>(0));
      }
    }
    return 0;
  }
};

}  // namespace diffgrid
