# Settings for the examples, tests and benchmarks. None of them reaches a consumer.
include(CheckCXXCompilerFlag)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_CXX_EXTENSIONS OFF)

add_library(diffgrid_warnings INTERFACE)
target_link_libraries(diffgrid_warnings INTERFACE diffgrid::diffgrid)
target_compile_options(diffgrid_warnings INTERFACE
  "$<$<COMPILE_LANG_AND_ID:CXX,GNU,Clang,AppleClang>:-Wall;-Wextra;-Wpedantic;-fno-math-errno>"
  $<$<AND:$<BOOL:${DIFFGRID_WERROR}>,$<COMPILE_LANGUAGE:CXX>>:-Werror>)

add_library(diffgrid_own INTERFACE)
target_link_libraries(diffgrid_own INTERFACE diffgrid_warnings)
check_cxx_compiler_flag(-march=native DIFFGRID_HAS_MARCH_NATIVE)
if(DIFFGRID_NATIVE AND DIFFGRID_HAS_MARCH_NATIVE)
  target_compile_options(diffgrid_own INTERFACE $<$<COMPILE_LANGUAGE:CXX>:-march=native>)
  # GCC 12 sees uninitialised values inside its own AVX-512 intrinsics.
  target_compile_options(diffgrid_own INTERFACE
    "$<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-maybe-uninitialized;-Wno-uninitialized>")
endif()

if(DIFFGRID_HAS_CUDA)
  add_library(diffgrid_own_cuda INTERFACE)
  target_link_libraries(diffgrid_own_cuda INTERFACE diffgrid::cuda)
  # Eigen aligns by processor in C++ files and to 16 bytes under nvcc. Matrices cross between them.
  foreach(target diffgrid_own diffgrid_own_cuda)
    target_compile_definitions(${target} INTERFACE EIGEN_MAX_ALIGN_BYTES=64)
  endforeach()
  target_compile_options(diffgrid_own_cuda INTERFACE
    "$<$<COMPILE_LANGUAGE:CUDA>:-Xcompiler=-Wall,-Wextra>"
    "$<$<AND:$<BOOL:${DIFFGRID_WERROR}>,$<COMPILE_LANGUAGE:CUDA>>:--Werror=all-warnings>")
endif()
