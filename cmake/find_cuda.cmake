# Sets DIFFGRID_HAS_CUDA if a CUDA toolkit of version 12 or later works with this compiler.
set(DIFFGRID_HAS_CUDA OFF)
if(DIFFGRID_CUDA)
  include(CheckLanguage)
  check_language(CUDA)
  find_package(CUDAToolkit 12 QUIET)
  if(CMAKE_CUDA_COMPILER AND CUDAToolkit_FOUND)
    set(DIFFGRID_HAS_CUDA ON)
  endif()
endif()

# Only this project's own programs need the language; a consumer enables it for itself.
if(DIFFGRID_HAS_CUDA AND (DIFFGRID_EXAMPLES OR DIFFGRID_TESTS OR DIFFGRID_BENCHMARKS))
  if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
    set(CMAKE_CUDA_ARCHITECTURES 75)  # with PTX, which the driver compiles for any later card
  endif()
  enable_language(CUDA)
endif()
