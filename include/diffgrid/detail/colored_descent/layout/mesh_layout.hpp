#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

#include "diffgrid/detail/base/determinant.hpp"
#include "diffgrid/detail/colored_descent/layout/layout.hpp"
#include "diffgrid/detail/colored_descent/layout/mesh_topology.hpp"
#include "diffgrid/detail/geometry/connectivity/mesh_graph.hpp"
#include "diffgrid/detail/geometry/constraints.hpp"

namespace diffgrid::detail {

/// Builds the tables that MeshTopology describes.
template <int N, class T, class Backend>
class MeshLayoutBuilder {
 public:
  using Positions = Eigen::Matrix<T, Eigen::Dynamic, N>;

  MeshLayoutBuilder(const MeshGraph<N>& graph, const MeshColoring& coloring, const Positions& rest,
                    Arena<Backend>& arena)
      : graph_(graph), coloring_(coloring), rest_(rest), arena_(arena) {}

  /// `boundary` is null unless vertices slide on one.
  Layout<MeshTopology<N, T>> build(const std::vector<int>& freedom,
                                   const SlidingTables<N, T>* boundary) {
    assign_slots();
    add_flags(freedom, boundary);
    add_neighbors();
    add_cells();
    add_stars();
    layout_.vertex_of = arena_.upload(vertex_of_);
    return layout_;
  }

 private:
  void assign_slots() {
    slot_of_.resize(rest_.rows());
    const Adjacency by_color(coloring_.colors.maxCoeff() + 1, [&](auto add) {
      for (Index vertex = 0; vertex < rest_.rows(); ++vertex) add(coloring_.colors[vertex], vertex);
    });
    for (Index color = 0; color < by_color.size(); ++color) {
      const Index begin = std::ssize(vertex_of_);
      vertex_of_.insert(vertex_of_.end(), by_color[color].begin(), by_color[color].end());
      std::stable_sort(vertex_of_.begin() + begin, vertex_of_.end(), [&](int a, int b) {
        return coloring_.neighbors[a].size() < coloring_.neighbors[b].size();
      });
      for (Index slot = begin; slot < std::ssize(vertex_of_); ++slot)
        slot_of_[vertex_of_[slot]] = static_cast<int>(slot);
      vertex_of_.resize(round_up_to_block(std::ssize(vertex_of_)), -1);
      layout_.colors.push_back({begin, std::ssize(vertex_of_)});
    }
    layout_.slot_count = std::ssize(vertex_of_);
  }

  void add_flags(const std::vector<int>& freedom, const SlidingTables<N, T>* boundary) {
    std::vector<T> flags(layout_.slot_count, encode_flags<T>(0));
    std::vector<int> patches(layout_.slot_count, -1);
    for (Index vertex = 0; vertex < rest_.rows(); ++vertex) {
      const bool slides = (freedom[vertex] & Freedom::sliding) != 0;
      const int patch = slides && boundary != nullptr ? boundary->patch_of[vertex] : -1;
      patches[slot_of_[vertex]] = patch;
      flags[slot_of_[vertex]] = encode_flags<T>(
          unsigned{freedom[vertex] != Freedom::held} << MeshFlags::movable |
          unsigned{slides} << MeshFlags::sliding |
          unsigned{patch >= 0 && boundary->patches[patch].is_curve} << MeshFlags::on_curve);
    }
    layout_.topology.flags = arena_.upload(flags);
    if (boundary == nullptr) return;
    layout_.topology.boundary = boundary->upload(arena_);
    layout_.topology.patch_of = arena_.upload(patches);
    layout_.topology.directions = {arena_.template zeros<T>(N * layout_.slot_count),
                                   layout_.slot_count};
  }

  /// Where each block's table starts, when it is as tall as the block's longest list.
  std::vector<int> block_starts(const Adjacency& lists) const {
    std::vector<int> starts{0};
    for (Index first = 0; first < layout_.slot_count; first += block_size) {
      Index tallest = 0;
      for (Index slot = first; slot < first + block_size; ++slot)
        if (vertex_of_[slot] >= 0) tallest = std::max(tallest, std::ssize(lists[vertex_of_[slot]]));
      const Index end = starts.back() + tallest * block_size;
      require(end <= std::numeric_limits<int>::max(), "the mesh has too many edges to index");
      starts.push_back(static_cast<int>(end));
    }
    return starts;
  }

  static Index entry(const std::vector<int>& starts, Index slot, Index row) {
    return starts[slot / block_size] + row * block_size + slot % block_size;
  }

  void add_neighbors() {
    std::vector<int> starts = block_starts(coloring_.neighbors);
    std::vector<int> neighbors(starts.back());
    // Padding names its own slot, which no other thread writes.
    for (Index slot = 0; slot < layout_.slot_count; ++slot)
      for (Index at = entry(starts, slot, 0); at < starts[slot / block_size + 1]; at += block_size)
        neighbors[at] = static_cast<int>(slot);
    std::vector<T> degrees(layout_.slot_count);
    std::vector<T> shortest(layout_.slot_count);
    double mean_length = 0;
    double edges = 0;
    for (Index vertex = 0; vertex < rest_.rows(); ++vertex) {
      const int slot = slot_of_[vertex];
      Index row = 0;
      for (const int neighbor : coloring_.neighbors[vertex]) {
        const T length = (rest_.row(neighbor) - rest_.row(vertex)).stableNorm();
        shortest[slot] = row == 0 ? length : std::min(shortest[slot], length);
        mean_length += (length - mean_length) / ++edges;
        neighbors[entry(starts, slot, row++)] = slot_of_[neighbor];
      }
      degrees[slot] = static_cast<T>(row);
    }
    layout_.length = static_cast<T>(mean_length);
    layout_.unit = make_vec<N>([&](int) { return exact_unit<T>(mean_length); });
    // A reflection makes negative simplices positive.
    layout_.unit[0] *= static_cast<T>(graph_.orientation);
    layout_.weight_count = starts.back();
    layout_.topology.neighbor_begin = arena_.upload(starts);
    layout_.topology.neighbors = arena_.upload(neighbors);
    layout_.topology.degrees = arena_.upload(degrees);
    layout_.topology.shortest_edges = arena_.upload(shortest);
  }

  void add_cells() {
    // At least one cell is padding, for the padding of the stars to name.
    const Index count = round_up_to_block(graph_.simplices.rows() + 1);
    std::vector<int> corners((N + 1) * count);
    std::vector<T> inverse_rests(count);
    for (Index s = 0; s < graph_.simplices.rows(); ++s) {
      for (int k = 0; k <= N; ++k) corners[k * count + s] = slot_of_[graph_.simplices(s, k)];
      const double volume = determinant(make_vec<N>([&](int k) {
        return make_vec<N>([&](int axis) {
          const double to = rest_(graph_.simplices(s, k + 1), axis);
          return (to - rest_(graph_.simplices(s, 0), axis)) * layout_.unit[axis];
        });
      }));
      // A simplex may be positive and yet too flat for this determinant to show it.
      inverse_rests[s] = static_cast<T>(1 / std::max(volume, 1 / std::sqrt(double{largest<T>})));
    }
    layout_.cells = {0, count};
    layout_.cell_slot_count = count;
    layout_.topology.corners = {arena_.upload(corners), count};
    layout_.topology.inverse_rests = arena_.upload(inverse_rests);
  }

  void add_stars() {
    std::vector<int> starts = block_starts(graph_.star);
    const Index count = starts.back();
    std::vector<int> cells(count, static_cast<int>(graph_.simplices.rows()));
    std::vector<int> others(N * count);
    for (Index vertex = 0; vertex < rest_.rows(); ++vertex) {
      Index row = 0;
      for (const int corner : graph_.star[vertex]) {
        const int s = corner / (N + 1);
        auto corners = make_vec<N + 1>([&](int k) { return graph_.simplices(s, k); });
        if (corners[0] != vertex) {  // Two swaps keep the orientation.
          std::swap(corners[0], *std::find(corners.items, corners.items + N + 1, vertex));
          std::swap(corners[1], corners[2]);
        }
        const Index at = entry(starts, slot_of_[vertex], row++);
        cells[at] = s;
        for (int k = 0; k < N; ++k) others[k * count + at] = slot_of_[corners[k + 1]];
      }
    }
    layout_.topology.star_begin = arena_.upload(starts);
    layout_.topology.star_cells = arena_.upload(cells);
    layout_.topology.star_others = {arena_.upload(others), count};
  }

  const MeshGraph<N>& graph_;
  const MeshColoring& coloring_;
  const Positions& rest_;
  Arena<Backend>& arena_;
  Layout<MeshTopology<N, T>> layout_;
  std::vector<int> vertex_of_;
  std::vector<int> slot_of_;
};

}  // namespace diffgrid::detail
