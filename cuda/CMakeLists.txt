add_library(diffgrid_cuda INTERFACE)
add_library(diffgrid::cuda ALIAS diffgrid_cuda)
set_target_properties(diffgrid_cuda PROPERTIES EXPORT_NAME cuda)
target_link_libraries(diffgrid_cuda INTERFACE diffgrid $<BUILD_INTERFACE:CUDA::cudart_static>)
target_include_directories(diffgrid_cuda INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)

# CMake before 3.26 gives nvcc no -std=c++20 by itself. Without the errors, a call to a host
# function in a kernel would build, and the kernel would silently do nothing.
set(nvcc_flags -std=c++20 --expt-relaxed-constexpr --extended-lambda
  --Werror=cross-execution-space-call --diag-error=20011,20014 --diag-suppress=20012)
target_compile_options(diffgrid_cuda INTERFACE "$<$<COMPILE_LANG_AND_ID:CUDA,NVIDIA>:${nvcc_flags}>")
include(${PROJECT_SOURCE_DIR}/cmake/report_host_calls.cmake)
diffgrid_report_host_calls(diffgrid_cuda)
