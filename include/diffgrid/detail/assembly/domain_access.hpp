#pragma once

#include <Eigen/Core>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

/// What solve() and its like need of a domain, and users do not.
struct DomainAccess {
  template <class Domain>
  static auto geometry(const Domain& domain) {
    return domain.geometry();
  }
  template <class Mesh>
  static const auto& graph(const Mesh& mesh) {
    return mesh.graph_;
  }
  template <class Domain>
  static auto constraints(const Domain& domain, bool prevents_overlap) {
    return domain.constraints(prevents_overlap);
  }
  template <class Domain, class Matrix>
  static auto converted(const Domain& domain, const Eigen::MatrixBase<Matrix>& positions) {
    return domain.converted(positions);
  }
  template <class Domain>
  static auto inverted_in(const Domain& domain, const typename Domain::Positions& positions) {
    return domain.inverted_in(positions);
  }
  template <class Domain>
  static void require_on_boundary(const Domain& domain,
                                  const typename Domain::Positions& positions) {
    domain.require_on_boundary(positions);
  }
  template <class Domain>
  static void require_untangled(const Domain& domain) {
    domain.require_untangled();
  }
  template <class Domain, class Options, class Backend>
  static auto make_engine(Domain& domain, const Options& options, const Backend& backend) {
    return domain.make_engine(domain.positions_, options, backend);
  }
  template <class Domain>
  static Index rest_revision(const Domain& domain) {
    return domain.rest_revision_.count;
  }
  /// change(positions) must leave them valid, or else throw and leave them as they were.
  template <class Domain, class Change>
  static auto change_positions(Domain& domain, const Change& change) {
    const auto result = change(domain.positions_);
    domain.positions_changed(true);
    return result;
  }
  /// Positions that are known to be valid.
  template <class Domain>
  static void store(Domain& domain, const typename Domain::Positions& positions) {
    domain.positions_ = positions;
    domain.positions_changed(true);
  }
};

}  // namespace diffgrid::detail
