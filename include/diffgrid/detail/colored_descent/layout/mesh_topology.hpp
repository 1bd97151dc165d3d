#pragma once

// How kernels find the neighbours and cells of a vertex in a simplicial mesh.
//
// Vertices are sorted by colour and then by degree. Each block of slots has a table with a row
// per neighbour and a column per slot, as tall as its largest degree, and another for simplices;
// a batch or a warp therefore reads consecutive entries. A cell is a single simplex.

#include "diffgrid/detail/base/vec.hpp"
#include "diffgrid/detail/geometry/boundary/sliding_boundary.hpp"

namespace diffgrid::detail {

struct MeshFlags {
  static constexpr int movable = 0;
  static constexpr int sliding = 1;
  static constexpr int on_curve = 2;  ///< of a SlidingBoundary
};

template <int N, class T>
struct MeshTopology {
  using Scalar = T;
  static constexpr int dimension = N;
  static constexpr int corner_count = N + 1;
  static constexpr int simplex_count = 1;
  template <int Simplex, int K>
  static constexpr int simplex_corner = K;
  template <int Simplex>
  static constexpr int simplex_volume = 1;

  const T* flags = nullptr;
  const T* degrees = nullptr;
  const T* shortest_edges = nullptr;
  const int* neighbor_begin = nullptr;  ///< per block
  const int* neighbors = nullptr;
  const int* star_begin = nullptr;  ///< per block
  const int* star_cells = nullptr;
  Field<const int, N> star_others;  ///< positively oriented after the vertex itself
  Field<const int, N + 1> corners;
  const T* inverse_rests = nullptr;  ///< per cell; zero for padding
  Vec<T, N> center{};
  T radius = 0;  ///< zero unless the boundary slides on a circle
  SlidingBoundary<N, T> boundary;
  const int* patch_of = nullptr;  ///< per slot; null unless vertices slide on `boundary`
  Field<T, N> directions;  ///< of the boundary where each such vertex is; see SlideOnBoundary

  template <class L>
  struct Vertex {
    const MeshTopology& mesh;
    Index slot;
    Index block = slot / block_size;
    Index lane = slot % block_size;
    L flags = load<L>(mesh.flags, slot);

    DIFFGRID_HOST_DEVICE Mask<L> movable() const { return has_flag(flags, MeshFlags::movable); }
    DIFFGRID_HOST_DEVICE Mask<L> is_sliding() const { return has_flag(flags, MeshFlags::sliding); }
    DIFFGRID_HOST_DEVICE Vec<L, N> step_lengths() const {
      return make_vec<N>([&](int) { return load<L>(mesh.shortest_edges, slot); });
    }

    DIFFGRID_HOST_DEVICE Range weights() const {
      return {mesh.neighbor_begin[block] + lane, mesh.neighbor_begin[block + 1]};
    }

    template <class First, class Second, class Visit>
    DIFFGRID_HOST_DEVICE void for_each_neighbor(const First& first, const Second& second,
                                                const Visit& visit) const {
      for_each_neighbor([&](auto neighbor, Mask<L> exists, Index at) {
        visit(neighbor, exists, at, second(at, first(at)));
      });
    }

    template <class Visit>
    DIFFGRID_HOST_DEVICE void loop_over_neighbors(Visit&& visit) const {
      for_each_neighbor(visit);
    }

    template <class Visit>
    DIFFGRID_HOST_DEVICE void for_each_neighbor(Visit&& visit) const {
      L remaining = load<L>(mesh.degrees, slot);
      const Index end = mesh.neighbor_begin[block + 1];
      for (Index at = mesh.neighbor_begin[block] + lane; at < end; at += block_size) {
        visit(Gather{mesh.neighbors + at}, L(0) < remaining, at);
        remaining = remaining - L(1);
      }
    }

    DIFFGRID_HOST_DEVICE Vec<L, N> tangential(const Vec<L, N>& position,
                                              const Vec<L, N>& direction) const {
      if (!any(is_sliding())) return direction;
      const Vec<L, N> own =
          mesh.radius > 0 ? outward(position) : mesh.directions.template get<L>(slot);
      return select(is_sliding(),
                    tangential_part(direction, own, has_flag(flags, MeshFlags::on_curve)),
                    direction);
    }

    DIFFGRID_HOST_DEVICE Vec<L, N> allowed(const Vec<L, N>& position,
                                           const Vec<L, N>& direction) const {
      return select(movable(), tangential(position, direction), zero_vec<L, N>());
    }

    DIFFGRID_HOST_DEVICE Vec<L, N> moved(const Vec<L, N>& position, const Vec<L, N>& step) const {
      const Vec<L, N> target = position + allowed(position, step);
      if (mesh.radius == 0 || !any(is_sliding())) return target;
      const Vec<L, N> normal = outward(target);
      const Vec<L, N> on_circle = center() + normal * (L(mesh.radius) / sqrt(dot(normal, normal)));
      return select(is_sliding(), on_circle, target);
    }

    DIFFGRID_HOST_DEVICE int cell_count() const {
      return static_cast<int>((mesh.star_begin[block + 1] - mesh.star_begin[block]) / block_size);
    }
    DIFFGRID_HOST_DEVICE Gather cell(int j) const {
      return Gather{mesh.star_cells + star_entry(j)};
    }

    template <class Visit>
    DIFFGRID_HOST_DEVICE void for_each_simplex(int j, Visit&& visit) const {
      const int* first = mesh.star_others.data + star_entry(j);
      visit(make_vec<N>([&](int k) { return Gather{first + k * mesh.star_others.stride}; }),
            load<L>(mesh.inverse_rests, cell(j)));
    }

    DIFFGRID_HOST_DEVICE Index star_entry(int j) const {
      return mesh.star_begin[block] + j * block_size + lane;
    }
    DIFFGRID_HOST_DEVICE Vec<L, N> center() const {
      return make_vec<N>([&](int axis) { return L(mesh.center[axis]); });
    }
    DIFFGRID_HOST_DEVICE Vec<L, N> outward(const Vec<L, N>& position) const {
      return (position - center()) * L(1 / mesh.radius);
    }
  };

  template <class L>
  struct Cell {
    const MeshTopology& mesh;
    Index slot;

    DIFFGRID_HOST_DEVICE Mask<L> exists() const { return L(0) < inverse_rest(); }
    DIFFGRID_HOST_DEVICE Gather corner(int k) const {
      return Gather{mesh.corners.data + k * mesh.corners.stride + slot};
    }
    DIFFGRID_HOST_DEVICE L inverse_rest() const { return load<L>(mesh.inverse_rests, slot); }
  };
};

}  // namespace diffgrid::detail
