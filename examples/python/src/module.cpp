#include "diffgrid/version.hpp"
#include "mesh.hpp"

namespace binding {
namespace {

template <class... Arguments>
void raise_as(const char* type, const Arguments&... arguments) {
  const nb::object error = nb::module_::import_("diffgrid._base").attr(type)(arguments...);
  PyErr_SetObject(error.type().ptr(), error.ptr());
}

void translate(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const ElementError& error) {
    raise_as("ElementError", error.what(), error.elements());
  } catch (const EnergyError& error) {
    raise_as("EnergyError", error.what());
  } catch (const Error& error) {
    raise_as("Error", error.what());
  }
}

bool processor_has_instructions() {
#if defined(__GNUC__) && defined(__AVX512F__)
  return __builtin_cpu_supports("avx512f");
#elif defined(__GNUC__) && defined(__AVX2__)
  return __builtin_cpu_supports("avx2");
#else
  return true;
#endif
}

}  // namespace
}  // namespace binding

NB_MODULE(_core, module) {
  using namespace binding;
  if (!processor_has_instructions())
    throw nb::import_error(
        "diffgrid was built for a newer processor; build it again here, or with -C "
        "cmake.define.DIFFGRID_NATIVE=OFF");
  nb::set_leak_warnings(false);  // objects that a daemon thread holds at exit are no fault
  nb::register_exception_translator(translate);
  module.attr("version") = std::string(version);
  bind_mesh<3>(module, "Mesh3");
  bind_image_and_2d_grid(module);
  bind_isosurface_and_3d_grid(module);
  bind_uv_and_2d_mesh(module);
}
