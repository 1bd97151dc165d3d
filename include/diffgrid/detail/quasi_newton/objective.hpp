#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <vector>

#include "diffgrid/detail/assembly/energy/composition.hpp"
#include "diffgrid/detail/assembly/geometry.hpp"
#include "diffgrid/detail/quasi_newton/outline_barrier.hpp"
#include "diffgrid/detail/quasi_newton/solve_context.hpp"
#include "diffgrid/detail/quasi_newton/vector_kernels.hpp"
#include "diffgrid/detail/quasi_newton/volume_kernels.hpp"

namespace diffgrid::detail {

/// A borrowed energy. The solver is compiled once for a kind of domain, and calls it once per pass.
template <class Geometry, class Backend>
struct EnergyReference {
  const void* energy;
  double (*add)(const void* energy, SolveContext<Geometry, Backend>& context, double weight);
};

/// The energy must outlive the reference.
template <class Geometry, class Backend, class Energy>
EnergyReference<Geometry, Backend> reference_to(Energy& energy) {
  return {&energy, [](const void* erased, SolveContext<Geometry, Backend>& context, double weight) {
            return evaluate(*static_cast<Energy*>(const_cast<void*>(erased)), context, weight);
          }};
}

/// The function that L-BFGS minimises: a user's energy, plus the barriers and springs that are
/// active. It owns all their memory in the back end.
template <class Geometry, class Backend>
class Objective {
 public:
  using Cells = typename Geometry::Cells;
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  using Vector = Field<T, N>;

  struct Value {
    double total = std::numeric_limits<double>::infinity();
    double energy = 0;  ///< the user's part
    Index ignored_gradients = 0;
  };

  /// The geometry must outlive the objective.
  DIFFGRID_NOINLINE Objective(const Geometry& geometry, EnergyReference<Geometry, Backend> energy,
                              const Backend& backend)
      : geometry(geometry),
        arena(backend),
        context(geometry, arena),
        rows(geometry.vertex_count()),
        start(new_vector()),
        laplacian(context.new_vector(1).data),
        energy(energy),
        flags_(context.new_vector(1).data) {}
  Objective(const Objective&) = delete;
  Objective& operator=(const Objective&) = delete;

  const Geometry& geometry;
  Arena<Backend> arena;
  SolveContext<Geometry, Backend> context;
  Index rows;
  Vector start;
  T* laplacian;
  EnergyReference<Geometry, Backend> energy;
  const int* freedom = nullptr;  ///< in host memory
  Sphere<N, T> sphere;
  const Constraints<N, T>* constraints = nullptr;  ///< those of the start
  double extent = 0;                               ///< the start's longest side
  double magnitude = 0;                            ///< its largest coordinate
  double scale = 1;                                ///< its size over that of the rest shape
  std::optional<OutlineBarrier<T>> outline;

  /// Set while untangling. A flat simplex is then no obstacle, and the rest shape sets all scales.
  bool allows_inversion = false;
  double energy_weight = 1;
  double barrier_weight = 0;
  double contact_weight = 0;
  double spring_strength = 0;
  const Spring<N, T>* springs = nullptr;
  Index spring_count = 0;

  /// Takes a start from host memory. The constraints must outlive their use.
  DIFFGRID_NOINLINE void start_at(const Constraints<N, T>& constraints, Field<const T, N> on_host,
                                  Vector scratch) {
    set_freedom(constraints.freedom);
    sphere = constraints.sphere;
    this->constraints = &constraints;
    if constexpr (Geometry::is_mesh)
      if (constraints.boundary && patch_of_ == nullptr) {
        boundary_ = constraints.boundary->upload(arena);
        patch_of_ = arena.upload(constraints.patch_of);
      }
    for (int axis = 0; axis < N; ++axis)
      backend().copy_from_host(on_host.data + axis * on_host.stride, rows,
                               start.data + axis * start.stride);
    extent = magnitude = 0;
    for (int axis = 0; axis < N; ++axis) {
      const T* column = on_host.data + axis * on_host.stride;
      T low = column[0];
      T high = low;
      for (Index vertex = 0; vertex < rows; ++vertex) {
        low = lesser(low, column[vertex]);
        high = greater(high, column[vertex]);
      }
      extent = std::max(extent, double{high} - low);
      magnitude = std::max({magnitude, -double{low}, double{high}});
    }
    add_auxiliary({Auxiliary::laplacian}, start, scratch, 1, true);
    const double volume = take(SolveTotal::penalties) / geometry.total_weight();
    copy_column(scratch.data, laplacian);
    scale = volume > 0 && std::isfinite(volume) ? std::pow(volume, 1.0 / N) : 1;
    outline.reset();
    if constexpr (N == 2)
      if (!constraints.outline.edges.empty()) outline.emplace(constraints.outline, rows, scale);
  }

  /// The vector must outlive its use.
  DIFFGRID_NOINLINE void set_freedom(const std::vector<int>& bits) {
    freedom = bits.data();
    T* flags = flags_;
    if constexpr (!Backend::shares_host_memory) {
      host_copy_.resize(rows);
      flags = host_copy_.data();
    }
    geometry.for_each_parity([&](Index vertex, unsigned parity) {
      flags[vertex] = encode_flags<T>(
          bits[vertex] | unsigned{bits[vertex] != Freedom::held} << VertexFlags::movable |
          parity << VertexFlags::odd);
    });
    if (flags != flags_) backend().copy_from_host(flags, rows, flags_);
  }

  const Backend& backend() const { return arena.backend(); }
  Mobility<N, T> mobility() const { return {flags_, sphere}; }
  Vector new_vector() { return context.new_vector(); }

  /// A reduction that is given total(name) is only queued, and take(name) waits for its result. One
  /// that is given no total has no result.
  Total total(SolveTotal name) { return context.totals.replace(name); }
  double take(SolveTotal name) { return context.totals.take(name); }

  /// Folds a kernel over the vertices.
  template <class Kernel, class Fold = Sum>
  void queue_over_vertices(const Kernel& kernel, const Total& result = {}, Fold fold = {}) const {
    backend().template reduce_batches_into<T>(result, context.vertices(), kernel, fold,
                                              vector_grain);
  }

  template <class Kernel, class Fold = Sum>
  double over_vertices(const Kernel& kernel, Fold fold = {}) {
    queue_over_vertices(kernel, total(SolveTotal::immediate), fold);
    return take(SolveTotal::immediate);
  }

  Range entries(int columns = N) const { return {0, columns * start.stride}; }

  /// Sums a kernel over the entries of a vector.
  template <class Kernel>
  void queue_over_entries(const Kernel& kernel, const Total& result = {}, int columns = N) const {
    backend().template reduce_batches_into<T>(result, entries(columns), kernel, Sum{},
                                              vector_grain);
  }

  template <class Kernel>
  double over_entries(const Kernel& kernel, int columns = N) {
    queue_over_entries(kernel, total(SolveTotal::immediate), columns);
    return take(SolveTotal::immediate);
  }

  /// out = a x + b y.
  DIFFGRID_NOINLINE void combine(Vector out, double a, Vector x, double b, Vector y,
                                 int columns = N) const {
    queue_over_entries(
        Combine<T>{out.data, static_cast<T>(a), x.data, static_cast<T>(b), y.data, nullptr}, {},
        columns);
  }
  void copy(Vector from, Vector to) const { combine(to, 1, from, 0, from); }
  void copy_column(T* from, T* to) const { combine({to}, 1, {from}, 0, {from}, 1); }

  void queue_dot(Vector x, Vector y, SolveTotal name) {
    queue_over_entries(Combine<T>{nullptr, 1, x.data, 0, x.data, y.data}, total(name));
  }

  double dot(Vector x, Vector y) {
    queue_dot(x, y, SolveTotal::immediate);
    return take(SolveTotal::immediate);
  }

  /// Between the host's memory and the back end's, in either direction.
  DIFFGRID_NOINLINE void transfer(Field<const T, N> from, Vector to) const {
    for (int axis = 0; axis < N; ++axis)
      backend().copy(from.data + axis * from.stride, rows, to.data + axis * to.stride);
  }

  DIFFGRID_NOINLINE void project(Vector positions, Vector vector,
                                 const Total& ignored_rows = {}) const {
    queue_over_vertices(Project<N, T>{mobility(), positions, vector}, ignored_rows);
    slide(positions, vector, false);
  }

  DIFFGRID_NOINLINE void move(Vector from, Vector direction, double length, Vector to,
                              const Total& longest_move = {}) const {
    queue_over_vertices(Move<N, T>{mobility(), from, direction, static_cast<T>(length), to},
                        longest_move, Maximum{});
    slide(from, to, true);
  }

  /// The fraction of a step that keeps every simplex valid; see MaxStepLength.
  DIFFGRID_NOINLINE double max_step_length(Vector from, Vector to, double keep,
                                           double keep_if_shortened = 0, T* volume_loss = nullptr) {
    return over_cells(MaxStepLength<Cells>{context.cells, from, to, static_cast<T>(keep),
                                           static_cast<T>(std::max(keep, keep_if_shortened)),
                                           volume_loss});
  }

  /// The least det J. With `since_start`, over the start's mean or its own there if that is less.
  DIFFGRID_NOINLINE double smallest_volume(Vector positions, bool since_start = false) {
    return over_cells(SmallestVolume<Cells>{context.cells, positions,
                                            since_start ? start : Vector{},
                                            static_cast<T>(since_start ? std::pow(scale, N) : 1)});
  }

  /// Fills the first column with, per vertex, the sum of 1 / its height in each of its simplices.
  void measure_heights(Vector positions, Vector result) {
    add_auxiliary({allows_inversion ? Auxiliary::inverse_rest_heights : Auxiliary::inverse_heights,
                   static_cast<T>(1 / scale)},
                  positions, result, 1, true);
  }

  /// Adds the Hessians of the terms of the Jacobian.
  void add_hessians(Vector positions, Hessian<N>* hessians, double newton_blend) {
    context.hessians = hessians;
    context.newton_blend = newton_blend;
    run({.jacobian = true}, positions);
  }

  // These three overwrite the gradient and queue an evaluation, whose result is take_value().

  /// Some kinds of term of the user's energy.
  DIFFGRID_NOINLINE void queue_energy(TermKinds kinds, Vector positions, Vector gradient) {
    discard_value();
    context.clear(gradient);
    context.hessians = nullptr;
    context.gradient = gradient;
    on_host_.total = on_host_.energy = run(kinds, positions);
  }

  /// With the barriers. The value is infinite if the outline crosses itself.
  DIFFGRID_NOINLINE void queue_unconstrained(Vector positions, Vector gradient,
                                             TermKinds kinds = all_terms) {
    if (!place_outline(positions)) return discard_value();
    queue_energy(kinds, positions, gradient);
    on_host_.total += add_contacts(gradient);
    if (barrier_weight > 0)
      add_auxiliary({Auxiliary::barrier, static_cast<T>(1 / scale)}, positions, gradient,
                    barrier_weight);
  }

  /// With the springs too, and a gradient that every vertex may follow.
  DIFFGRID_NOINLINE void queue_evaluation(Vector positions, Vector gradient) {
    queue_unconstrained(positions, gradient);
    if (spring_count > 0)
      backend().reduce_into(
          context.totals.add_to(SolveTotal::penalties), {0, spring_count},
          SpringPenalty<N, T>{springs, laplacian, spring_strength, positions, gradient}, Sum{});
    project(positions, gradient, total(SolveTotal::ignored_gradients));
  }

  /// Whether the outline and the user's own functions had a finite value. This does not wait.
  bool is_finite_on_host() const { return std::isfinite(on_host_.total); }

  DIFFGRID_NOINLINE Value take_value() {
    const double terms = take(SolveTotal::energy);
    return {on_host_.total + terms + take(SolveTotal::penalties), on_host_.energy + terms,
            static_cast<Index>(take(SolveTotal::ignored_gradients))};
  }

  Value evaluate(Vector positions, Vector gradient) {
    queue_evaluation(positions, gradient);
    return take_value();
  }

  Field<const T, N> vector_on_host(Vector vector, std::vector<T>& copy, int columns = N) const {
    return {on_host(backend(), vector.data, columns * vector.stride, copy), vector.stride};
  }

  /// Calls change(vector in host memory).
  template <class Change>
  void change_on_host(Vector vector, const Change& change, int columns = N) {
    if constexpr (Backend::shares_host_memory) {
      change(vector);
    } else {
      vector_on_host(vector, host_copy_, columns);
      change(Vector{host_copy_.data(), vector.stride});
      backend().copy_from_host(host_copy_.data(), columns * vector.stride, vector.data);
    }
  }

  /// Returns false if the outline crosses itself.
  bool place_outline(Vector positions) {
    if constexpr (N == 2)
      if (outline) return outline->update(vector_on_host(positions, host_copy_));
    return true;
  }

 private:
  using Auxiliary = AuxiliaryTerm<T>;

  template <class Kernel>
  double over_cells(const Kernel& kernel) {
    backend().template reduce_batches_into<T>(total(SolveTotal::immediate),
                                              {0, context.cells.slot_count}, kernel, Minimum{},
                                              context.grain);
    return take(SolveTotal::immediate);
  }

  void slide(Vector positions, Vector vector, bool retracts) const {
    if constexpr (Geometry::is_mesh)
      if (patch_of_ != nullptr)
        backend().for_each(0, rows,
                           Slide<N, T>{boundary_, patch_of_, flags_, positions, vector, retracts});
  }

  void discard_value() {
    on_host_ = {};
    for (const SolveTotal name :
         {SolveTotal::energy, SolveTotal::penalties, SolveTotal::ignored_gradients})
      context.totals.discard(name);
  }

  double run(TermKinds kinds, Vector positions) {
    context.wanted = kinds;
    context.positions = positions;
    return energy_weight != 0 ? energy.add(energy.energy, context, energy_weight) : 0;
  }

  /// The term's sum goes to SolveTotal::penalties.
  DIFFGRID_NOINLINE void add_auxiliary(const Auxiliary& term, Vector positions, Vector gradient,
                                       double weight, bool clears = false) {
    if (clears) {
      context.clear(gradient);
      context.totals.discard(SolveTotal::penalties);
    }
    context.add(term, positions, gradient, weight,
                [&] { return context.totals.add_to(SolveTotal::penalties, weight); });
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
                                    (contact_weight * contact.slope * contact.weights[k])));
        }
      });
    }
    return sum;
  }

  T* flags_;
  SlidingBoundary<N, T> boundary_;
  const int* patch_of_ = nullptr;
  Value on_host_;  ///< the part of the queued evaluation that the host has computed
  std::vector<T> host_copy_;
};

}  // namespace diffgrid::detail
