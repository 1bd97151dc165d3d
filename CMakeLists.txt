cmake_minimum_required(VERSION 3.21)

file(STRINGS include/diffgrid/version.hpp version_line REGEX "version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" diffgrid_version "${version_line}")
project(diffgrid VERSION ${diffgrid_version} LANGUAGES CXX)

option(DIFFGRID_EXAMPLES "Build the example programs" ${PROJECT_IS_TOP_LEVEL})
option(DIFFGRID_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(DIFFGRID_BENCHMARKS "Build the benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(DIFFGRID_INSTALL "Add install rules" ${PROJECT_IS_TOP_LEVEL})
option(DIFFGRID_OPENMP "Link OpenMP, whose settings then give the default thread count" OFF)
option(DIFFGRID_CUDA "Provide diffgrid::cuda where the CUDA toolkit is found" ON)
option(DIFFGRID_NATIVE "Tune this project's own programs to this processor" ON)
option(DIFFGRID_WERROR "Make warnings in this project's own programs errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(GNUInstallDirs)
include(cmake/find_eigen.cmake)
if(diffgrid_eigen_problem)
  message(FATAL_ERROR "${diffgrid_eigen_problem} (on Debian and Ubuntu: libeigen3-dev)")
endif()
find_package(Threads REQUIRED)

add_library(diffgrid INTERFACE)
add_library(diffgrid::diffgrid ALIAS diffgrid)
target_compile_features(diffgrid INTERFACE cxx_std_20)
target_link_libraries(diffgrid INTERFACE Eigen3::Eigen Threads::Threads)
target_include_directories(diffgrid INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

# An installed package looks for OpenMP again, with its consumer's compiler.
if(DIFFGRID_OPENMP)
  find_package(OpenMP QUIET COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(diffgrid INTERFACE $<BUILD_INTERFACE:OpenMP::OpenMP_CXX>)
  endif()
endif()

include(cmake/find_cuda.cmake)
if(DIFFGRID_HAS_CUDA)
  add_subdirectory(cuda)
endif()

if(DIFFGRID_EXAMPLES OR DIFFGRID_TESTS OR DIFFGRID_BENCHMARKS)
  include(cmake/own_targets.cmake)
  enable_testing()
endif()
# The suites take longest to compile, so Ninja should meet them first.
if(DIFFGRID_TESTS)
  add_subdirectory(tests)
endif()
if(DIFFGRID_EXAMPLES)
  add_subdirectory(examples)
endif()
if(DIFFGRID_BENCHMARKS)
  add_subdirectory(benchmarks)
endif()
if(DIFFGRID_INSTALL)
  include(cmake/install.cmake)
endif()
