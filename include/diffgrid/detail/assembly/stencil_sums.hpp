#pragma once

// Sums over stencils, which are rows of vertices that a user lists, and their gradients. As with
// cells, each row stores its forces and each vertex gathers them.

#include <Eigen/Core>
#include <list>
#include <memory>
#include <vector>

#include "diffgrid/detail/assembly/energy/terms.hpp"
#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/detail/base/arena.hpp"
#include "diffgrid/detail/base/totals.hpp"

namespace diffgrid::detail {

/// The copy that an energy owns, row by row.
struct StencilRows {
  std::vector<int> vertices;
  int width = 0;

  Index count() const { return std::ssize(vertices) / width; }
};

/// Returns the formula of each row, and stores its derivatives. It is evaluated once for each of
/// the K vertices, with that vertex's coordinates as the variables.
template <int N, int K, class T, class Formula>
struct SumStencil {
  template <class L>
  using Points = Eigen::Matrix<Dual<L, N>, N, K>;
  Index row_count;
  Field<const int, K> places;  ///< in `positions`; padding repeats the last row
  Field<const T, N> positions;
  Field<T, N> forces;  ///< at column × places.stride + row
  Formula formula;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index row, L /*lanes*/) const {
    if constexpr (Formula::template takes_index<Points<T>>) {
      return sum_one_by_one<L>(row, [&](Index at) {
        if (at >= row_count) return T(0);
        int index = static_cast<int>(at);
        return sum<T>(at, [&](Points<T> x) -> Dual<T, N> { return formula.lambda(x, index); });
      });
    } else {
      const L value = sum<L>(row, [&](const Points<L>& x) { return formula(x, VertexBatch{row}); });
      const L lanes = make_lanes<L>([](int lane) { return lane; });
      return zero_unless(lanes < L(static_cast<T>(row_count - row)), value);
    }
  }

  template <class L, class Term>
  DIFFGRID_HOST_DEVICE L sum(Index row, const Term& term) const {
    const auto points = make_vec<K>([&](int k) {
      return positions.template get<L>(Gather{places.data + k * places.stride + row});
    });
    L value(0);
    DIFFGRID_UNROLL_ON_DEVICE
    for (int k = 0; k < K; ++k) {
      Points<L> x;
      unrolled<N * K>(
          [&](int i) { x.data()[i] = Dual<L, N>::variable(points[i / N][i % N], i - k * N); });
      const Dual<L, N> result = term(x);
      forces.set(k * places.stride + row, result.derivatives);
      value = result.value;
    }
    return value;
  }
};

template <int N, class T>
struct GatherStencilForces {
  const Index* begin;  ///< per place, where its list starts in `entries`
  const int* entries;
  Field<const T, N> forces;
  Field<T, N> gradient;
  T weight;

  DIFFGRID_HOST_DEVICE void operator()(Index place) const {
    auto sum = zero_vec<T, N>();
    for (Index i = begin[place]; i < begin[place + 1]; ++i)
      sum = sum + forces.template get<T>(Index{entries[i]});
    gradient.add(place, sum * weight);
  }
};

/// Puts the stencils of energies into a back end's memory once, and keeps them while an energy has
/// them. Vertices lie at places, which are their numbers or an Optimizer's slots.
template <int N, class T, class Backend>
class StencilSums {
 public:
  /// `vertex_at` lists the vertex at each place, or -1.
  StencilSums(const std::vector<int>& vertex_at, const Backend& backend)
      : place_count_(std::ssize(vertex_at)), store_(backend) {
    for (int place = 0; place < place_count_; ++place) {
      if (vertex_at[place] < 0) continue;
      place_of_.resize(std::max<std::size_t>(place_of_.size(), vertex_at[place] + 1));
      place_of_[vertex_at[place]] = place;
    }
  }

  /// Adds `weight` times the gradient at the places in `wanted`. The sum goes to `total`.
  template <int K, class Formula>
  void add(const std::shared_ptr<const StencilRows>& rows, const Formula& formula,
           Field<const T, N> positions, Field<T, N> gradient, Range wanted, double weight,
           const Total& total) {
    const Entry& entry = entry_of(rows);
    const Index count = rows->count();
    const auto bound = formula.bind(binder_of(store_, count, [count](const DataValues& data) {
      require_rows(data, count, "stencils");
      return ArrangedData<T>(data, round_up_to_block(count), 1,
                             [&](Index row, int) { return row < count ? row : -1; });
    }));
    using Kernel = SumStencil<N, K, T, std::remove_const_t<decltype(bound)>>;
    Formula::template require_derivatives<typename Kernel::template Points<T>>();
    const Index stride = round_up_to_block(count);
    const Backend& backend = store_.backend();
    backend.template reduce_batches_into<T>(
        total, {0, stride}, Kernel{count, {entry.places, stride}, positions, entry.forces, bound},
        Sum{});
    backend.for_each(wanted.begin, wanted.end,
                     GatherStencilForces<N, T>{entry.begin, entry.entries, entry.forces, gradient,
                                               static_cast<T>(weight)});
  }

 private:
  struct Entry {
    std::weak_ptr<const StencilRows> source;
    Arena<Backend> arena;
    const int* places = nullptr;
    const Index* begin = nullptr;
    const int* entries = nullptr;
    Field<T, N> forces{};
  };

  DIFFGRID_NOINLINE const Entry& entry_of(const std::shared_ptr<const StencilRows>& rows) {
    for (const Entry& entry : entries_)
      if (entry.source.lock() == rows) return entry;
    std::erase_if(entries_, [](const Entry& entry) { return entry.source.expired(); });
    const Index count = rows->count();
    const Index stride = round_up_to_block(count);
    std::vector<int> places(rows->width * stride);
    std::vector<Index> offenders;
    for (Index row = 0; row < stride; ++row)
      for (int k = 0; k < rows->width; ++k) {
        const int vertex = rows->vertices[std::min(row, count - 1) * rows->width + k];
        const bool exists = vertex >= 0 && vertex < std::ssize(place_of_);
        if (!exists && row < count) offenders.push_back(row);
        places[k * stride + row] = exists ? place_of_[vertex] : 0;
      }
    sort_unique(offenders);
    require_none(offenders, "stencils name a vertex that does not exist",
                 "indices run from 0 to the number of vertices less one; fill a short row by "
                 "repeating a vertex");
    const Adjacency around(place_count_, [&](auto add) {
      for (Index at = 0; at < std::ssize(places); ++at)
        if (at % stride < count) add(places[at], at);
    });
    Entry entry{rows, Arena<Backend>(store_.backend())};
    entry.places = entry.arena.upload(places);
    entry.begin = entry.arena.upload(around.starts());
    entry.entries = entry.arena.upload(around.items());
    entry.forces = {entry.arena.template zeros<T>(N * std::ssize(places)), std::ssize(places)};
    return entries_.emplace_back(std::move(entry));
  }

  Index place_count_;
  std::vector<int> place_of_;
  DataStore<T, Backend> store_;
  std::list<Entry> entries_;
};

}  // namespace diffgrid::detail
