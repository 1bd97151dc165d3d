#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <cmath>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/assembly/domain_access.hpp"
#include "diffgrid/detail/assembly/geometry.hpp"
#include "diffgrid/detail/base/portable_matrix.hpp"
#include "diffgrid/detail/colored_descent/engine.hpp"
#include "diffgrid/detail/colored_descent/layout/edge_weights.hpp"
#include "diffgrid/detail/domain/caches.hpp"
#include "diffgrid/detail/geometry/boundary/outline.hpp"
#include "diffgrid/detail/geometry/mesh_checks.hpp"
#include "diffgrid/detail/geometry/point_location.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid {

inline namespace DIFFGRID_EIGEN_ABI {
template <class Domain, class Backend>
class Optimizer;
}  // namespace DIFFGRID_EIGEN_ABI

namespace detail {

/// A matrix that is no single vector.
template <class Matrix>
concept PointRows = Matrix::RowsAtCompileTime != 1 && Matrix::ColsAtCompileTime != 1;

/// What DifferentialGrid and ColoredMesh have in common; its public members are theirs.
///
/// `Derived` supplies layout(arena, freedom), geometry(), outline(), freedom_of(vertex),
/// freedom_to_reach(vertex, point), add_sliding(constraints), sign(), has_free_boundary(),
/// can_cross(), rest_position(vertex), for_each_simplex(visit), cell_count(), for_each_tile(cell,
/// visit), locate_at_rest(search), require_solvable() and require_on_boundary(positions).
template <class Derived, int N, class ScalarType>
class Embedding {
  static_assert(std::is_same_v<ScalarType, float> || std::is_same_v<ScalarType, double>,
                "Scalar must be float or double");

 public:
  using Scalar = ScalarType;
  static constexpr int dimension = N;
  using Point = Eigen::Matrix<Scalar, N, 1>;
  using Positions = Eigen::Matrix<Scalar, Eigen::Dynamic, N>;   ///< vertices × N
  using Simplices = Eigen::Matrix<int, Eigen::Dynamic, N + 1>;  ///< simplices × (N + 1)
  /// Vertices × vertices: row i holds the weights of the neighbours of vertex i.
  using Weights = Eigen::SparseMatrix<Scalar, Eigen::RowMajor>;

  Index vertex_count() const { return positions_.rows(); }
  const Positions& positions() const { return positions_; }

  /// Moves the vertices. Throws, and changes nothing, if a simplex would invert, a boundary vertex
  /// would leave its boundary, or a 2D boundary that is not free would cross itself.
  template <class Matrix>
  void set_positions(const Eigen::MatrixBase<Matrix>& positions) {
    const Positions moved = converted(positions);
    require_valid(moved);
    derived().require_on_boundary(moved);
    positions_ = moved;
    positions_changed(true);
  }

  /// The rows of simplices() whose exact volume is not positive. Only Guard::none leaves any.
  std::vector<Index> inverted_simplices() const { return inverted_in(positions()); }

  /// Holds a vertex where it is, or lets it go again.
  void pin(Index vertex, bool pinned = true) {
    pinned_[checked(vertex)] = pinned;
    if (!targets_.empty()) targets_[vertex][0] = no_target;
    revision_.advance();
  }

  /// Pins a vertex, and has the next solve() take it exactly to `point`. An Optimizer only holds
  /// it.
  template <class Vector = Point>
  void pin_at(Index vertex, const Vector& point) {
    require(point.size() == N, "a target needs ", N, " coordinates, not ", point.size());
    Vec<Scalar, N> target{};
    for (int axis = 0; axis < N; ++axis) {
      target[axis] = static_cast<Scalar>(point[axis]);
      require(std::isfinite(target[axis]), "the target of vertex ", vertex, " is not finite");
    }
    derived().freedom_to_reach(checked(vertex), target);
    pin(vertex);
    targets_.resize(vertex_count(), {{no_target}});
    targets_[vertex] = target;
  }

  bool is_pinned(Index vertex) const { return pinned_[checked(vertex)]; }

  /// Convex weights, each row summing to 1: those last set, or else, once anything but relax()
  /// has moved the vertices, the most even ones that hold every free vertex where it is.
  Weights weights() const {
    Positions positions = this->positions();
    const auto engine = make_engine(positions, Options{}, Cpu{});
    std::vector<Eigen::Triplet<Scalar>> entries;
    std::vector<Scalar> weights_by_edge = given_weights_;
    if (weights_by_edge.empty()) {
      weights_by_edge.assign(engine.state().parameters,
                             engine.state().parameters + engine.layout().weight_count);
      for (Scalar& weight : weights_by_edge) weight = softplus(weight);
      normalize_weights(engine.layout(), weights_by_edge);
    }
    for_each_edge(engine.layout(), [&](int vertex, int neighbor, Index at) {
      entries.emplace_back(vertex, neighbor, weights_by_edge[at]);
    });
    Weights result(vertex_count(), vertex_count());
    result.setFromTriplets(entries.begin(), entries.end());
    return result;
  }

  /// Sets a positive weight for every neighbour of every vertex; rows are scaled to sum to 1.
  /// Nothing moves until relax() or an optimiser runs.
  void set_weights(const Weights& weights) {
    require(weights.rows() == vertex_count() && weights.cols() == vertex_count(),
            "weights must be ", vertex_count(), " x ", vertex_count(), ", not ", weights.rows(),
            " x ", weights.cols());
    Arena arena(Cpu{});
    const auto layout = derived().layout(arena, freedom());
    std::vector<Scalar> weights_by_edge(layout.weight_count);
    std::vector<Scalar> degrees(vertex_count());
    Index edges = 0;
    for_each_edge(layout, [&](int vertex, int neighbor, Index at) {
      weights_by_edge[at] = weights.coeff(vertex, neighbor);
      require(weights_by_edge[at] > 0 && std::isfinite(weights_by_edge[at]),
              "the weight of vertex ", vertex, " on its neighbour ", neighbor,
              " must be positive and finite, not ", weights_by_edge[at]);
      ++degrees[vertex];
      ++edges;
    });
    require(weights.nonZeros() == edges, "weights has entries between vertices that ",
            "are not neighbours; start from the pattern of weights()");
    normalize_weights(layout, weights_by_edge);
    parameters_.assign(weights_by_edge.size(), 0);
    for_each_edge(layout, [&](int vertex, int, Index at) {
      parameters_[at] =
          within_parameter_range(inverse_softplus(degrees[vertex] * weights_by_edge[at]));
    });
    given_weights_ = std::move(weights_by_edge);
    revision_.advance();
  }

  /// Moves each colour in turn to the convex sum that weights() gives, `sweeps` times. A vertex
  /// that would invert a simplex waits.
  Report relax(int sweeps = 100, Cpu backend = {}) {
    require(sweeps >= 0, "sweeps must be 0 or more, not ", sweeps);
    require_untangled();
    auto engine = make_engine(positions_, Options{.refit_on_reset = false}, backend);
    Report report{.smallest_volume = engine.initial_smallest_volume()};
    for (; report.steps < Index{sweeps} * engine.sweep_length(); ++report.steps)
      engine.place(static_cast<int>(report.steps % engine.sweep_length()));
    engine.publish_to_host();
    engine.collect(report);
    deformed_tree_.reset();
    revision_.advance();
    return report;
  }

  /// Where the deformation takes a point of the rest shape. Throws for a point outside it.
  Point map(const Point& point) const {
    return interpolate_at(point, locate_rest(point),
                          [&](int vertex, int axis) { return positions_(vertex, axis); });
  }

  /// The point of the rest shape that map() takes to `point`. Throws for a point outside.
  Point inverse_map(const Point& point) const {
    return interpolate_at(point, locate(point), [&](int vertex, int axis) {
      return derived().rest_position(vertex)[axis];
    });
  }

  /// These two take a row for each point, and use threads. An ElementError lists the rows outside.
  template <PointRows Matrix>
  DIFFGRID_EIGEN_TAG auto map(const Eigen::MatrixBase<Matrix>& points, const Cpu& cpu = {}) const {
    return map_rows(
        points, cpu, [&](const Point& point) { return locate_rest(point); },
        [&](int vertex, int axis) { return positions_(vertex, axis); });
  }

  template <PointRows Matrix>
  DIFFGRID_EIGEN_TAG auto inverse_map(const Eigen::MatrixBase<Matrix>& points,
                                      const Cpu& cpu = {}) const {
    return map_rows(
        points, cpu, [&](const Point& point) { return locate(point); },
        [&](int vertex, int axis) { return derived().rest_position(vertex)[axis]; });
  }

  /// The deformed simplex that holds a point, or nothing if it is outside.
  std::optional<Location<N>> locate(const Point& point) const {
    return find_location(point, slack_, derived().sign(), [&](PointSearch<N>& found) {
      search_in(positions_, deformed_tree_, found);
    });
  }

  /// The same in the rest shape.
  std::optional<Location<N>> locate_rest(const Point& point) const {
    return find_location(point, slack_, derived().sign(),
                         [&](PointSearch<N>& found) { derived().locate_at_rest(found); });
  }

 protected:
  DIFFGRID_NOINLINE void start_at(const Positions& positions, bool is_valid = true) {
    may_be_tangled_ = !is_valid;
    positions_ = positions;
    pinned_.assign(vertex_count(), false);
    for (int axis = 0; axis < N; ++axis)
      for (Index vertex = 0; vertex < vertex_count(); ++vertex)
        slack_[axis] = std::max(slack_[axis],
                                4 * double{epsilon<Scalar>} * std::abs(positions_(vertex, axis)));
  }

  void rest_changed() {
    revision_.advance();
    rest_revision_.advance();
  }

  Index checked(Index vertex) const {
    require(vertex >= 0 && vertex < vertex_count(), "there is no vertex ", vertex, " among ",
            vertex_count());
    return vertex;
  }

  void require_valid(const Positions& positions) const {
    require_finite_rows(positions);
    require_none(inverted_in(positions), "simplices are inverted or flat",
                 "all must have a signed volume of one sign, which untangle() may find");
  }

  std::vector<Index> inverted_in(const Positions& positions) const {
    std::vector<Index> inverted;
    Index simplex = 0;
    derived().for_each_simplex([&](const auto& vertices) {
      if (orientation<N>(corners_of<N>(positions, vertices)) != derived().sign())
        inverted.push_back(simplex);
      ++simplex;
    });
    return inverted;
  }

  /// The vertices at which the edges of a 2D outline start that cross others.
  std::vector<Index> crossings_in(const Positions& positions,
                                  Touching touching = Touching::allowed) const {
    std::vector<Index> starts;
    if constexpr (N == 2) {
      const std::vector<OutlineEdge> edges = derived().outline();
      const auto point = [&](int at) { return Point2{{positions(at, 0), positions(at, 1)}}; };
      for (const auto& pair : find_crossings(edges, point, touching))
        starts.insert(starts.end(), {edges[pair[0]].from, edges[pair[1]].from});
    }
    return starts;
  }

  void search_in(const Positions& positions, const Lazy<BoxTree<N>>& tree,
                 PointSearch<N>& found) const {
    const auto build = [&] {
      std::vector<Bounds<N>> boxes(derived().cell_count());
      for (Index cell = 0; cell < std::ssize(boxes); ++cell)
        derived().for_each_tile(cell, [&](const auto& vertices) {
          for (const auto& corner : corners_of<N>(positions, vertices).items)
            boxes[cell].extend(corner);
        });
      return BoxTree<N>(boxes);
    };
    const Bounds<N> query{found.point - found.slack, found.point + found.slack};
    tree.get(build).for_each_near(query, [&](int cell) {
      derived().for_each_tile(cell, [&](const auto& vertices) {
        found.consider(vertices, corners_of<N>(positions, vertices));
      });
    });
  }

 private:
  template <class Domain, class Backend>
  friend class diffgrid::Optimizer;
  friend struct DomainAccess;

  static constexpr Scalar no_target = std::numeric_limits<Scalar>::infinity();

  const Derived& derived() const { return static_cast<const Derived&>(*this); }

  template <class Matrix>
  Positions converted(const Eigen::MatrixBase<Matrix>& positions) const {
    require(positions.rows() == vertex_count() && positions.cols() == N, "positions must be ",
            vertex_count(), " x ", N, ", not ", positions.rows(), " x ", positions.cols());
    Positions result = positions.template cast<Scalar>();
    require_finite_rows(result);
    return result;
  }

  template <class Matrix, class Locate, class Coordinate>
  auto map_rows(const Eigen::MatrixBase<Matrix>& points, const Cpu& cpu, const Locate& find,
                const Coordinate& coordinate) const {
    using Rows = Eigen::Matrix<Scalar, Eigen::Dynamic, Matrix::ColsAtCompileTime>;
    // A matrix of dynamic size may also be one point, as a column.
    const bool is_column = points.rows() == N && points.cols() == 1 && N > 1;
    require(is_column || points.cols() == N, "points must have ", N, " columns, not ",
            points.cols());
    Rows rows = points.template cast<Scalar>();
    auto table = rows.reshaped(is_column ? 1 : rows.rows(), N);
    std::vector<char> is_outside(table.rows());
    cpu.for_each(
        0, table.rows(),
        [&](Index row) {
          const Point point = table.row(row).transpose();
          const auto location = find(point);
          is_outside[row] = location ? 0 : 1;
          if (location) table.row(row) = interpolate_at(point, location, coordinate).transpose();
        },
        256);
    std::vector<Index> outside;
    for (Index row = 0; row < table.rows(); ++row)
      if (is_outside[row] != 0) outside.push_back(row);
    require_none(outside, "points lie outside the domain", "leave them out, or use locate()");
    return rows;
  }

  std::vector<int> freedom() const {
    std::vector<int> bits(vertex_count());
    for (Index vertex = 0; vertex < vertex_count(); ++vertex)
      bits[vertex] = pinned_[vertex] ? Freedom::held : derived().freedom_of(vertex);
    return bits;
  }

  DIFFGRID_NOINLINE Constraints<N, Scalar> constraints(bool prevents_overlap) const {
    require(N == 2 || !prevents_overlap, "overlap can be prevented in 2D only");
    derived().require_solvable();
    Constraints<N, Scalar> result{freedom()};
    derived().add_sliding(result);
    bool moves_fixed_outline = false;
    for (int vertex = 0; vertex < std::ssize(targets_); ++vertex) {
      const Vec<Scalar, N>& target = targets_[vertex];
      bool is_away = false;
      for (int axis = 0; axis < N; ++axis)
        is_away = is_away || target[axis] != positions_(vertex, axis);
      if (target[0] == no_target || !is_away) continue;
      result.targets.push_back({vertex, target, derived().freedom_to_reach(vertex, target)});
      const int own = derived().freedom_of(vertex);
      const bool stops_sliding = (own & ~result.targets.back().freedom & Freedom::sliding) != 0;
      moves_fixed_outline = moves_fixed_outline || own == Freedom::held || stops_sliding;
    }
    if constexpr (N == 2)
      if (prevents_overlap || (moves_fixed_outline && derived().can_cross()))
        result.outline.edges = derived().outline();
    return result;
  }

  void positions_changed(bool guarded) {
    given_weights_.clear();
    parameters_.clear();
    deformed_tree_.reset();
    may_be_tangled_ = !guarded;
    revision_.advance();
  }

  void require_untangled() const {
    if (may_be_tangled_) require_valid(positions_);
  }

  template <class Backend>
  DIFFGRID_NOINLINE auto make_engine(Positions& positions, const Options& options,
                                     Backend backend) const {
    Arena arena(std::move(backend));
    std::vector<int> free = freedom();
    // A convex sum cannot leave the hull of its neighbours, so it cannot move a free boundary.
    if (derived().has_free_boundary() && uses_weights(options.vertices))
      for (Index vertex = 0; vertex < vertex_count(); ++vertex)
        if (derived().is_on_boundary(vertex)) free[vertex] = Freedom::held;
    auto layout = derived().layout(arena, free);
    return Engine<decltype(layout.topology), Backend>(std::move(arena), std::move(layout),
                                                      positions, options, parameters_);
  }

  PortableMatrix<Scalar, N> positions_;
  /// The weights that the user has set, by their index in the layout, and their softplus⁻¹. A
  /// sparse matrix here would be compiled for every user.
  std::vector<Scalar> given_weights_;
  std::vector<Scalar> parameters_;
  std::vector<bool> pinned_;
  std::vector<Vec<Scalar, N>> targets_;  ///< per vertex, once any has one
  Vec<double, N> slack_{};
  Lazy<BoxTree<N>> deformed_tree_;
  Revision revision_;
  Revision rest_revision_;  ///< of the cells and their rest shapes alone
  bool may_be_tangled_ = false;
};

}  // namespace detail
}  // namespace diffgrid
