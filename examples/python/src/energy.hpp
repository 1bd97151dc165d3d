#pragma once

#include <cmath>
#include <vector>

#include "call.hpp"
#include "diffgrid/energies.hpp"

namespace binding {

template <class Domain>
using Gradient =
    nb::ndarray<const typename Domain::Scalar, nb::ndim<2>, nb::f_contig, nb::device::cpu>;

template <class Domain>
auto rows_of(const Gradient<Domain>& array) {
  if (array.shape(1) != Domain::dimension) throw Error("the gradient needs a column for each axis");
  return Eigen::Map<const typename Domain::Positions>(array.data(), array.shape(0), array.shape(1));
}

/// A Python function of a copy of the positions. It is borrowed for one call, so that no reference
/// hides from the garbage collector.
template <class Domain>
struct PythonEnergy {
  nb::handle function;
  Call* call = nullptr;

  template <class Positions>
  double operator()(const Positions& positions, Positions& gradient) const {
    // After Ctrl-C every step is refused, so the solver ends where it has come to.
    if (call->is_stopped()) return HUGE_VAL;
    const nb::gil_scoped_acquire gil;
    try {
      const nb::object result = function(Positions(positions));
      gradient = rows_of<Domain>(nb::cast<Gradient<Domain>>(result[1]));
      return nb::cast<double>(result[0]);
    } catch (const nb::python_error& error) {
      if (!error.matches(PyExc_KeyboardInterrupt)) throw;
      call->stop(error);
      return HUGE_VAL;
    }
  }
};

/// The sum that diffgrid.Energy describes. Its isotropic terms take one pass over the cells.
template <class Domain>
auto energy_of(nb::handle sum, const PythonEnergy<Domain>& function) {
  const auto weight = [&](const char* name) {
    return nb::cast<double>(sum.attr("_weights")[name]);
  };
  const auto unless_zero = [](double factor, auto energy) {
    return sum_of(std::vector(factor == 0 ? 0 : 1, factor * std::move(energy)));
  };
  const double shear = weight("shear_modulus");
  const double lambda = weight("lame_lambda");
  const auto isotropic = [&](double factor) {
    return factor * weight("symmetric_dirichlet") * energies::symmetric_dirichlet() +
           factor * weight("conformal") * energies::conformal() +
           (shear == 0 && lambda == 0 ? 0 : factor) * energies::neo_hookean(shear, lambda);
  };

  std::vector<decltype(isotropic(1) + 1 * energies::target_volume(Eigen::VectorXd()))> volumes;
  for (const nb::handle term : sum.attr("_target_volumes"))
    volumes.push_back(isotropic(volumes.empty() ? 1 : 0) +
                      nb::cast<double>(term[0]) *
                          energies::target_volume(nb::cast<Eigen::VectorXd>(term[1])));
  const bool is_alone = volumes.empty() && (weight("symmetric_dirichlet") != 0 ||
                                            weight("conformal") != 0 || shear != 0 || lambda != 0);

  std::vector<decltype(1 * energies::soft_targets(Eigen::MatrixXd()))> targets;
  for (const nb::handle term : sum.attr("_soft_targets"))
    targets.push_back(nb::cast<double>(term[0]) *
                      energies::soft_targets(nb::cast<Eigen::MatrixXd>(term[1]),
                                             nb::cast<Eigen::VectorXd>(term[2])));

  return sum_of(std::vector(is_alone ? 1 : 0, isotropic(1))) + sum_of(std::move(volumes)) +
         sum_of(std::move(targets)) +
         unless_zero(weight("as_rigid_as_possible"), energies::as_rigid_as_possible()) +
         unless_zero(weight("mesh_motion"), energies::mesh_motion()) +
         sum_of(std::vector(nb::len(nb::object(sum.attr("_functions"))) > 0 ? 1 : 0,
                            std::cref(function)));
}

}  // namespace binding
