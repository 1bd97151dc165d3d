#pragma once

#include <nanobind/eigen/dense.h>
#include <nanobind/nanobind.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <atomic>
#include <chrono>
#include <optional>
#include <string>
#include <thread>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/options.hpp"

namespace binding {

namespace nb = nanobind;
using namespace diffgrid;

template <class Value>
using Array = nb::ndarray<const Value, nb::c_contig, nb::device::cpu>;

inline nb::object to_python(const Report& report) {
  return nb::module_::import_("diffgrid._base")
      .attr("_report")(report.steps, report.initial_loss, report.loss, report.resets,
                       report.backtracks, report.ignored_gradients, report.smallest_volume,
                       to_string(report.stop), report.evaluations);
}

/// One call from Python: its keyword arguments, its progress, and what interrupted it.
class Call {
 public:
  explicit Call(const nb::dict& keywords)
      : keywords_(nb::steal<nb::dict>(PyDict_Copy(keywords.ptr()))) {
    progress_ = keywords_.attr("pop")("progress", nb::none());
    take("threads", cpu.threads);
  }

  Cpu cpu;

  /// None keeps the default, like an argument that is left out.
  template <class T>
  Call& take(const char* name, T& field) {
    names_ += std::string(", ") + name;
    const nb::object value = keywords_.attr("pop")(name, nb::none());
    if (!value.is_none() && !nb::try_cast(value, field))
      throw nb::type_error((std::string(name) + " cannot be " + nb::repr(value).c_str()).c_str());
    return *this;
  }

  /// `names` are those of the enumerators, in their order.
  template <class Enum>
  Call& choose(const char* name, Enum& field, const std::vector<std::string>& names) {
    std::string given = names[static_cast<int>(field)];
    take(name, given);
    std::string all;
    for (std::size_t number = 0; number < names.size(); ++number) {
      field = static_cast<Enum>(number);
      if (names[number] == given) return *this;
      all += (number == 0 ? "" : ", ") + names[number];
    }
    throw Error(std::string(name) + " must be one of " + all + "; not " + given);
  }

  Preset preset() {
    Preset result = Preset::standard;
    choose("preset", result, {"standard", "fast", "best", "paper"});
    return result;
  }

  void require_all_taken() const {
    for (const auto entry : keywords_)
      throw nb::type_error((std::string("there is no option ") + nb::str(entry.first).c_str() +
                            "; the options are " + names_)
                               .c_str());
  }

  /// Passes the progress on, and cancels on Ctrl-C or an exception. Any thread may call it.
  ProgressCallback progress() {
    return [this](const Progress& now) {
      if (is_stopped_ || (progress_.is_none() && !signals_are_due())) return !is_stopped_;
      const nb::gil_scoped_acquire gil;
      try {
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
        return progress_.is_none() || nb::cast<bool>(progress_(now.step, now.steps, now.loss));
      } catch (const nb::python_error& error) {
        stop(error);
        return false;
      }
    };
  }

  bool is_stopped() const { return is_stopped_; }

  /// Needs the GIL.
  void stop(const nb::python_error& error) {
    if (!is_stopped_.exchange(true)) exception_ = nb::borrow(error.value());
  }

  /// Does the work without the GIL. Returns convert(its result) or None, and the exception that
  /// stopped it or None.
  template <class Work, class Convert>
  nb::tuple run(const Work& work, const Convert& convert) {
    require_all_taken();
    std::optional<decltype(work())> result;
    try {
      const nb::gil_scoped_release released;
      result.emplace(work());
    } catch (const Error&) {
      if (!is_stopped_) throw;
    }
    return nb::make_tuple(result ? nb::object(convert(std::move(*result))) : nb::none(),
                          exception_);
  }

  template <class Work>
  nb::tuple run(const Work& work) {
    return run(work, [](const Report& report) { return to_python(report); });
  }

 private:
  /// Taking the GIL from a busy thread costs milliseconds, and only the caller can handle a signal.
  bool signals_are_due() {
    using namespace std::chrono;
    if (std::this_thread::get_id() != caller_ || steady_clock::now() < next_check_) return false;
    next_check_ = steady_clock::now() + milliseconds(50);
    return true;
  }

  nb::dict keywords_;
  std::string names_ = "progress";
  nb::object progress_;
  nb::object exception_ = nb::none();
  std::atomic<bool> is_stopped_ = false;
  std::thread::id caller_ = std::this_thread::get_id();
  std::chrono::steady_clock::time_point next_check_;
};

// Each pipeline is compiled with the kind of domain that it moves, so that they share their code.
void bind_image_and_2d_grid(nb::module_& module);
void bind_isosurface_and_3d_grid(nb::module_& module);
void bind_uv_and_2d_mesh(nb::module_& module);

}  // namespace binding
