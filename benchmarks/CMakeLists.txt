find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  message(STATUS "diffgrid: skipping the benchmarks, which need Google Benchmark")
  return()
endif()

# The portable build shows what a consumer gets without -march=native.
add_executable(bench-kernels step.cpp decode.cpp)
target_link_libraries(bench-kernels PRIVATE diffgrid_own benchmark::benchmark_main)
add_executable(bench-kernels-portable step.cpp)
target_link_libraries(bench-kernels-portable PRIVATE diffgrid_warnings benchmark::benchmark_main)

# It takes a minute to compile, and the tests solve the same problems; run.sh builds it.
add_executable(bench-deform EXCLUDE_FROM_ALL deform.cpp)
target_include_directories(bench-deform PRIVATE ../examples)
target_link_libraries(bench-deform PRIVATE diffgrid_own)

add_executable(bench-meshes EXCLUDE_FROM_ALL meshes.cpp)
target_link_libraries(bench-meshes PRIVATE diffgrid_own)

add_executable(bench-warps EXCLUDE_FROM_ALL warps.cpp)
target_include_directories(bench-warps PRIVATE ../examples)
target_link_libraries(bench-warps PRIVATE diffgrid_own)

foreach(program bench-kernels bench-kernels-portable)
  add_test(NAME ${program} COMMAND ${program} --benchmark_filter=tiny --benchmark_min_time=0.01)
endforeach()

if(DIFFGRID_HAS_CUDA)
  # It takes two minutes to compile; tests/gpu.sh builds and runs it.
  add_executable(bench-cuda EXCLUDE_FROM_ALL cuda.cu)
  target_link_libraries(bench-cuda PRIVATE diffgrid_own_cuda)
  # With DIFFGRID_WERROR, a spill in a step or in solve() on a float grid fails the build.
  target_compile_options(bench-cuda PRIVATE -Xptxas=--warn-on-spills)
endif()

find_package(Python3 QUIET COMPONENTS Interpreter)
if(Python3_FOUND AND DIFFGRID_HAS_CUDA)
  get_target_property(eigen_folder Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
  add_custom_target(cuda-registers COMMAND Python3::Interpreter
    ${CMAKE_CURRENT_SOURCE_DIR}/registers.py ${CMAKE_CUDA_COMPILER} ${eigen_folder})
endif()
if(Python3_FOUND AND DIFFGRID_EXAMPLES)
  foreach(script compare paper)
    add_test(NAME bench-${script} COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/${script}.py
      --tiny --bin ${PROJECT_BINARY_DIR}/bin --out ${CMAKE_CURRENT_BINARY_DIR}/${script})
  endforeach()
endif()
