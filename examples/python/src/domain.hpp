#pragma once

// What grids and meshes have in common, with their solver and their optimiser.

#include <memory>

#include "diffgrid/diffgrid.hpp"
#include "energy.hpp"

namespace binding {

inline SolveOptions solve_options(Call& call) {
  SolveOptions options{.progress = call.progress()};
  call.take("tolerance", options.tolerance)
      .take("absolute_tolerance", options.absolute_tolerance)
      .take("max_steps", options.max_steps)
      .take("prevent_overlap", options.prevent_overlap)
      .take("outline_gap", options.outline_gap)
      .take("barrier_width", options.barrier_width)
      .take("starts_near_minimum", options.starts_near_minimum);
  return options;
}

inline Options optimizer_options(Call& call) {
  Options options;
  call.take("steps", options.steps)
      .take("rate", options.rate)
      .choose("vertices", options.vertices,
              {"convex", "per_dimension", "direct", "direct_all", "half_cell", "fixed"})
      .choose("guard", options.guard, {"reset", "line_search", "none"})
      .choose("method", options.method, {"adam", "vector_adam", "uniform_adam"})
      .choose("decay", options.schedule.decay, {"none", "linear", "cosine", "exponential"})
      .take("warm_up", options.schedule.warm_up)
      .take("hold", options.schedule.hold)
      .take("floor", options.schedule.floor)
      .take("beta1", options.adam.beta1)
      .take("beta2", options.adam.beta2)
      .take("barrier_strength", options.barrier.strength)
      .take("barrier_threshold", options.barrier.threshold)
      .take("place_twice", options.place_twice);
  return options;
}

template <class Domain>
struct Solver {
  Solver(Domain& domain, nb::handle energy, int threads)
      : solver(domain, energy_of(energy, function), {}, Cpu{threads}) {}
  Solver(const Solver&) = delete;

  PythonEnergy<Domain> function;
  IncrementalSolver<Domain, decltype(energy_of(nb::handle(), function))> solver;
};

template <class Domain>
void bind_solver(nb::handle scope) {
  nb::class_<Solver<Domain>>(scope, "Solver")
      .def(nb::init<Domain&, nb::handle, int>(), nb::keep_alive<1, 2>())
      .def("solve", [](Solver<Domain>& self, nb::handle function, const nb::dict& keywords) {
        Call call(keywords);
        self.function = {function, &call};
        self.solver.set_options(solve_options(call));
        return call.run([&] { return self.solver.solve(); });
      });
}

template <class Domain>
void bind_optimizer(nb::handle scope) {
  using Self = Optimizer<Domain>;
  using Released = nb::call_guard<nb::gil_scoped_release>;
  nb::class_<Self>(scope, "Optimizer")
      .def(
          "__init__",
          [](Self* self, Domain& domain, const nb::dict& keywords) {
            Call call(keywords);
            Options options = optimizer_options(call);
            bool reaches_all = false;
            call.take("whole_domain", reaches_all).require_all_taken();
            if (reaches_all) options.reach = whole_domain(domain);
            new (self) Self(domain, options, call.cpu);
          },
          nb::keep_alive<1, 2>())
      .def(
          "begin_step", [](Self& self) { return typename Domain::Positions(self.begin_step()); },
          Released())
      .def(
          "end_step",
          [](Self& self, const Gradient<Domain>& gradient, double rate_factor) {
            self.end_step(rows_of<Domain>(gradient), rate_factor);
          },
          Released())
      .def("scheduled_factor",
           [](const Self& self) {
             return self.options().schedule((self.report().steps + 0.5) /
                                            std::max(self.options().steps, 1));
           })
      .def("report", [](const Self& self) { return to_python(self.report()); });
}

template <class Domain>
nb::class_<Domain> bind_domain(nb::module_& module, const char* name) {
  using Rows = Eigen::MatrixXd;
  using Released = nb::call_guard<nb::gil_scoped_release>;
  nb::class_<Domain> type(module, name);
  type.def("positions", [](const Domain& self) { return self.positions(); })
      .def("rest_positions", [](const Domain& self) { return self.rest_positions(); })
      .def("simplices", [](const Domain& self) { return self.simplices(); })
      .def("vertex_count", [](const Domain& self) { return self.vertex_count(); })
      .def(
          "set_positions", [](Domain& self, const Rows& rows) { self.set_positions(rows); },
          Released())
      .def(
          "inverted_simplices", [](const Domain& self) { return self.inverted_simplices(); },
          Released())
      .def("on_boundary",
           [](const Domain& self) {
             return Eigen::VectorX<bool>::NullaryExpr(
                        self.vertex_count(),
                        [&](Index vertex) { return self.is_on_boundary(vertex); })
                 .eval();
           })
      .def("pin", [](Domain& self, Index vertex, bool pinned) { self.pin(vertex, pinned); })
      .def("pin_at",
           [](Domain& self, Index vertex, const std::array<double, Domain::dimension>& point) {
             self.pin_at(vertex, point);
           })
      .def(
          "map", [](const Domain& self, const Rows& points) { return self.map(points); },
          Released())
      .def(
          "inverse_map",
          [](const Domain& self, const Rows& points) { return self.inverse_map(points); },
          Released())
      .def("untangle", [](Domain& self, const Rows& positions, const nb::dict& keywords) {
        Call call(keywords);
        const SolveOptions options = solve_options(call);
        return call.run([&] { return untangle(self, positions, options, call.cpu); });
      });
  bind_solver<Domain>(type);
  bind_optimizer<Domain>(type);
  return type;
}

}  // namespace binding
