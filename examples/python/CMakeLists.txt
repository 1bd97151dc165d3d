# Built by pip, through scikit-build-core. The library's own build does not include this folder.
cmake_minimum_required(VERSION 3.24)
project(diffgrid_python LANGUAGES CXX)

option(DIFFGRID_NATIVE "Tune to this processor; turn it off for a wheel that goes to others" ON)
option(DIFFGRID_WERROR "Make warnings errors" OFF)
set(DIFFGRID_OPTIMIZATION -O2 CACHE STRING "A lower level builds faster")

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# pip puts Eigen among the build's requirements, where there is a package of it.
find_path(EIGEN_FOLDER Eigen/Core PATH_SUFFIXES cmeel.prefix/include/eigen3 eigen3)
if(NOT EIGEN_FOLDER)
  include(FetchContent)
  FetchContent_Declare(eigen GIT_REPOSITORY https://gitlab.com/libeigen/eigen.git GIT_TAG 3.4.0
    GIT_SHALLOW ON SOURCE_SUBDIR Eigen)
  FetchContent_MakeAvailable(eigen)
  set(EIGEN_FOLDER ${eigen_SOURCE_DIR})
endif()

# A source distribution carries its own copy of the headers.
set(headers ${PROJECT_SOURCE_DIR}/include)
if(NOT EXISTS ${headers})
  set(headers ${PROJECT_SOURCE_DIR}/../../include)
endif()

nanobind_add_module(_core NOMINSIZE NB_SUPPRESS_WARNINGS
  src/isosurface.cpp src/uv.cpp src/image.cpp src/module.cpp)
target_compile_features(_core PRIVATE cxx_std_20)
target_include_directories(_core PRIVATE ${headers})
target_include_directories(_core SYSTEM PRIVATE ${EIGEN_FOLDER})
target_link_libraries(_core PRIVATE Threads::Threads)
if(NOT MSVC)
  target_compile_options(_core PRIVATE ${DIFFGRID_OPTIMIZATION} -fno-math-errno -Wall -Wextra
    $<$<BOOL:${DIFFGRID_WERROR}>:-Werror>
    "$<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=1000000;-Wno-maybe-uninitialized;-Wno-uninitialized>")
endif()
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=native DIFFGRID_HAS_MARCH_NATIVE)
if(DIFFGRID_NATIVE AND DIFFGRID_HAS_MARCH_NATIVE)
  target_compile_options(_core PRIVATE -march=native)
endif()

# Each file needs about 2 GB to compile.
cmake_host_system_information(RESULT megabytes QUERY TOTAL_PHYSICAL_MEMORY)
math(EXPR jobs "1 + ${megabytes} / 4000")
set_property(GLOBAL PROPERTY JOB_POOLS compilers=${jobs})
set_target_properties(_core PROPERTIES JOB_POOL_COMPILE compilers)

install(TARGETS _core LIBRARY DESTINATION diffgrid)
