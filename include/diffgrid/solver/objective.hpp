#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <vector>

#include "diffgrid/kernels/stiffness.hpp"
#include "diffgrid/solver/assembly.hpp"
#include "diffgrid/solver/geometry.hpp"
#include "diffgrid/solver/outline.hpp"

namespace diffgrid::detail {

/// A borrowed energy. The solver is compiled once for a kind of domain, and calls it once per pass.
template <class Cells, class Backend>
struct EnergyReference {
  const void* energy;
  double (*add)(const void* energy, Assembly<Cells, Backend>& assembly, double weight);
};

/// What whole-domain steps lower: a user's energy, and the barriers and springs of the moment. It
/// owns all their memory in the back end.
template <class Geometry, class Backend>
class Objective {
 public:
  using Cells = typename Geometry::Cells;
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  using Vector = Field<T, N>;
  using Pass = typename Assembly<Cells, Backend>::Pass;

  struct Value {
    double total = std::numeric_limits<double>::infinity();
    double energy = 0;  ///< the user's part
    Index ignored_gradients = 0;
  };

  /// The geometry must outlive the objective.
  DIFFGRID_NOINLINE Objective(const Geometry& geometry, const Constraints<N, T>& constraints,
                              EnergyReference<Cells, Backend> energy, Field<const T, N> on_host,
                              const Backend& backend)
      : geometry(geometry),
        arena(backend),
        assembly(geometry.upload(arena), arena),
        rows(geometry.vertex_count()),
        freedom(arena.upload(constraints.freedom)),
        sphere(constraints.sphere),
        start(new_vector()),
        energy_(energy) {
    for (int axis = 0; axis < N; ++axis) {
      const T* column = on_host.data + axis * on_host.stride;
      backend.copy(column, rows, start.data + axis * start.stride);
      const auto [low, high] = std::minmax_element(column, column + rows);
      extent = std::max(extent, double{*high} - *low);
      magnitude = std::max({magnitude, -double{*low}, double{*high}});
    }
    const Vector diagonal = new_vector();
    const double volume = add_own({Own::laplacian}, start, diagonal, 1, true);
    laplacian = diagonal.data;
    if (volume > 0 && std::isfinite(volume)) scale = std::pow(volume, 1.0 / N);
    if constexpr (N == 2)
      if (!constraints.outline.edges.empty()) outline.emplace(constraints.outline, rows, scale);
  }

  const Geometry& geometry;
  Arena<Backend> arena;
  Assembly<Cells, Backend> assembly;
  Index rows;
  int* freedom;
  Sphere<N, T> sphere;
  Vector start;
  const T* laplacian = nullptr;
  double extent = 0;     ///< of the start, along its longest axis
  double magnitude = 0;  ///< of its largest coordinate
  double scale = 1;      ///< of the start over the rest shape
  std::optional<OutlineBarrier<T>> outline;

  double energy_weight = 1;
  double barrier_weight = 0;
  double contact_weight = 0;
  double spring_strength = 0;
  const Spring<N, T>* springs = nullptr;
  Index spring_count = 0;

  const Backend& backend() const { return arena.backend(); }

  Vector new_vector() {
    const Index stride = round_up_to_block(rows);
    return {arena.template zeros<T>(N * stride), stride};
  }

  /// out = a x + b y, and returns out · z. `out` and `z` may be null.
  DIFFGRID_NOINLINE double combine(Vector out, double a, Vector x, double b, Vector y,
                                   Vector z = {}) const {
    const Combine<T> kernel{out.data, static_cast<T>(a), x.data, static_cast<T>(b), y.data, z.data};
    return backend().template reduce_batches<T>({0, N * x.stride}, kernel, Sum{});
  }
  double dot(Vector x, Vector y) const { return combine({}, 1, x, 0, x, y); }
  void copy(Vector from, Vector to) const { combine(to, 1, from, 0, from); }
  DIFFGRID_NOINLINE void clear(Vector vector) const {
    backend().for_each(0, N * vector.stride, Fill<T>{vector.data, 0}, 8192);
  }

  DIFFGRID_NOINLINE Index project(Vector positions, Vector vector) const {
    return static_cast<Index>(
        backend().reduce(0, rows, Project<N, T>{freedom, sphere, positions, vector}));
  }

  /// Returns the longest move.
  DIFFGRID_NOINLINE double move(Vector from, Vector direction, double length, Vector to) const {
    return backend().reduce(
        0, rows, Move<N, T>{freedom, sphere, from, direction, static_cast<T>(length), to},
        Maximum{});
  }

  /// See Clearance.
  DIFFGRID_NOINLINE double clearance(Vector from, Vector to, double keep,
                                     float* pressure = nullptr) const {
    const Clearance<Cells> kernel{assembly.cells, from, to, static_cast<T>(keep), pressure};
    return backend().reduce(0, assembly.cells.count, kernel, Minimum{}, assembly.grain);
  }

  /// The least det J. With `since_start`, over the start's mean or its own there if that is less.
  DIFFGRID_NOINLINE double smallest_volume(Vector positions, bool since_start = false) const {
    const SmallestVolume<Cells> kernel{assembly.cells, positions, since_start ? start : Vector{},
                                       static_cast<T>(since_start ? std::pow(scale, N) : 1)};
    return backend().reduce(0, assembly.cells.count, kernel, Minimum{}, assembly.grain);
  }

  /// Fills the first column with, per vertex, the sum of 1 / its height in each of its simplices.
  void measure_heights(Vector positions, Vector result) {
    add_own({Own::inverse_heights, static_cast<T>(1 / scale)}, positions, result, 1, true);
  }

  /// The user's energy alone; the gradient is cleared first.
  DIFFGRID_NOINLINE double run_energy(Pass pass, Vector positions, Vector gradient) {
    if (pass != Pass::curvature) clear(gradient);
    assembly.pass = pass;
    assembly.positions = positions;
    assembly.gradient = gradient;
    return energy_weight != 0 ? energy_.add(energy_.energy, assembly, energy_weight) : 0;
  }

  /// The energy and the barriers. Infinite if the outline crosses itself.
  DIFFGRID_NOINLINE Value evaluate_unconstrained(Vector positions, Vector gradient) {
    if (!place_outline(positions)) return {};
    const double energy = run_energy(Pass::gradient, positions, gradient);
    Value value{energy + add_contacts(gradient), energy};
    if (barrier_weight > 0)
      value.total +=
          add_own({Own::barrier, static_cast<T>(1 / scale)}, positions, gradient, barrier_weight);
    return value;
  }

  /// With the springs too, and a gradient that every vertex may follow.
  DIFFGRID_NOINLINE Value evaluate(Vector positions, Vector gradient) {
    Value value = evaluate_unconstrained(positions, gradient);
    if (spring_count > 0)
      value.total += backend().reduce(
          0, spring_count,
          PullSprings<N, T>{springs, laplacian, spring_strength, positions, gradient});
    value.ignored_gradients = project(positions, gradient);
    return value;
  }

  Field<const T, N> vector_on_host(Vector vector, std::vector<T>& copy) const {
    return {on_host(backend(), vector.data, N * vector.stride, copy), vector.stride};
  }

  /// Calls change(vector in host memory).
  template <class Change>
  void change_on_host(Vector vector, const Change& change) {
    if constexpr (Backend::shares_host_memory) {
      change(vector);
    } else {
      vector_on_host(vector, host_copy_);
      change(Vector{host_copy_.data(), vector.stride});
      backend().copy(host_copy_.data(), N * vector.stride, vector.data);
    }
  }

  /// Returns false if the outline crosses itself.
  bool place_outline(Vector positions) {
    if constexpr (N == 2)
      if (outline) return outline->place(vector_on_host(positions, host_copy_));
    return true;
  }

 private:
  using Own = OwnTerm<N, T>;

  DIFFGRID_NOINLINE double add_own(const Own& term, Vector positions, Vector gradient,
                                   double weight, bool clears = false) {
    if (clears) clear(gradient);
    return assembly.add(term, positions, {gradient, {0, rows}}, weight);
  }

  double add_contacts(Vector gradient) {
    double sum = 0;
    if constexpr (N == 2) {
      if (!outline || outline->contacts.empty()) return 0;
      change_on_host(gradient, [&](Vector forces) {
        for (const Contact& contact : outline->contacts) {
          sum += contact_weight * contact.energy;
          for (int k = 0; k < 3; ++k)
            forces.add(contact.vertices[k],
                       converted<T>(contact.direction *
                                    (contact_weight * contact.slope * contact.shares[k])));
        }
      });
    }
    return sum;
  }

  EnergyReference<Cells, Backend> energy_;
  std::vector<T> host_copy_;
};

}  // namespace diffgrid::detail
