# Settings for the examples, tests and benchmarks. None of them reaches a consumer.
include(CheckCXXCompilerFlag)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_CXX_EXTENSIONS OFF)

# The kernels are vectorised and unrolled by hand, so -O3 only takes longer to compile.
if(NOT MSVC)
  string(REPLACE -O3 -O2 CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
  string(REPLACE -O3 -O2 CMAKE_CUDA_FLAGS_RELEASE "${CMAKE_CUDA_FLAGS_RELEASE}")
endif()

find_program(DIFFGRID_CCACHE ccache)
foreach(language CXX CUDA)
  if(DIFFGRID_CCACHE AND NOT CMAKE_${language}_COMPILER_LAUNCHER)
    set(CMAKE_${language}_COMPILER_LAUNCHER ${DIFFGRID_CCACHE})
  endif()
endforeach()

# Parsing Eigen and instantiating what files share takes longer than most files' own code.
function(compile_as_one_file target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()

# compile_cuda_as_one_file(VARIABLE NAME SOURCE...): CMake's unity builds leave CUDA out.
function(compile_cuda_as_one_file variable name)
  list(TRANSFORM ARGN REPLACE ".+" "#include \"\\0\"\n" OUTPUT_VARIABLE includes)
  string(JOIN "" includes ${includes})
  file(CONFIGURE OUTPUT ${name} CONTENT "${includes}")
  set(${variable} ${CMAKE_CURRENT_BINARY_DIR}/${name} PARENT_SCOPE)
endfunction()

add_library(diffgrid_warnings INTERFACE)
target_link_libraries(diffgrid_warnings INTERFACE diffgrid::diffgrid)
target_compile_options(diffgrid_warnings INTERFACE
  "$<$<COMPILE_LANG_AND_ID:CXX,GNU,Clang,AppleClang>:-Wall;-Wextra;-Wpedantic;-fno-math-errno>"
  $<$<AND:$<BOOL:${DIFFGRID_WERROR}>,$<COMPILE_LANGUAGE:CXX>>:-Werror>)

# GCC spends a fifth of its time on collecting garbage, unless its heap may reach 2 GB first.
target_compile_options(diffgrid_warnings INTERFACE
  $<$<COMPILE_LANG_AND_ID:CXX,GNU>:--param=ggc-min-heapsize=2000000>)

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
    target_compile_definitions(${target} INTERFACE
      EIGEN_MAX_ALIGN_BYTES=64 EIGEN_MAX_STATIC_ALIGN_BYTES=64)
  endforeach()
  target_compile_options(diffgrid_own_cuda INTERFACE
    "$<$<COMPILE_LANGUAGE:CUDA>:-Xcompiler=-Wall,-Wextra>"
    "$<$<AND:$<BOOL:${DIFFGRID_WERROR}>,$<COMPILE_LANGUAGE:CUDA>>:--Werror=all-warnings>")
endif()
