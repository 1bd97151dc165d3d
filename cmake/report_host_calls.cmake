# nvcc compiles a kernel's call of a host function to a trap, and does not report it if the call is in
# a system header. CMake makes system headers of all that it imports. So nvcc first finds forwarding
# headers, through which its pass for the device reads Eigen and diffgrid as ordinary headers. The host
# compiler still reads them as system headers, and has no new warnings.

function(diffgrid_write_forwarding_headers output folder)
  foreach(header IN LISTS ARGN)
    file(CONFIGURE OUTPUT ${output}/${header} @ONLY CONTENT [[
#if defined(__CUDA_ARCH__)
#include "@folder@/@header@"
#else
#pragma GCC system_header
#include_next <@header@>
#endif
]])
  endforeach()
endfunction()

# diffgrid_report_host_calls(TARGET [FOLDER]), where FOLDER holds diffgrid's installed headers.
function(diffgrid_report_host_calls target)
  if(MSVC)
    return()
  endif()
  set(output ${CMAKE_CURRENT_BINARY_DIR}/diffgrid-nvcc-includes)
  get_target_property(eigen_folders Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
  foreach(folder IN LISTS eigen_folders)
    string(REGEX REPLACE "^\\$<BUILD_INTERFACE:(.*)>$" "\\1" folder "${folder}")
    file(GLOB headers LIST_DIRECTORIES false "${folder}/Eigen/*")
    list(TRANSFORM headers REPLACE ".*/" "Eigen/")
    diffgrid_write_forwarding_headers(${output} "${folder}" ${headers})
  endforeach()
  foreach(folder IN LISTS ARGN)
    file(GLOB_RECURSE headers RELATIVE "${folder}" "${folder}/diffgrid/*")
    diffgrid_write_forwarding_headers(${output} "${folder}" ${headers})
  endforeach()
  target_compile_options(${target} INTERFACE
    "$<BUILD_INTERFACE:$<$<COMPILE_LANG_AND_ID:CUDA,NVIDIA>:-I${output}>>")
endfunction()
