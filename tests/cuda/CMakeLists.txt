file(GLOB sources CONFIGURE_DEPENDS *_test.cu)

compile_cuda_as_one_file(on_device on_device.cu ${sources})
add_executable(test-cuda ${on_device} skip_without_device.cpp)
target_link_libraries(test-cuda PRIVATE diffgrid_test_helpers diffgrid_own_cuda)
# Host code is only the reference here, and takes long to optimise.
target_compile_options(test-cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-Xcompiler=-O0>)
add_test(NAME cuda COMMAND test-cuda)
set_tests_properties(cuda PROPERTIES LABELS cuda-device SKIP_RETURN_CODE 77)

add_test(NAME cuda-host-call COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/host_call.sh
  ${CMAKE_CUDA_COMPILER} ${eigen_folder})

if(DIFFGRID_EXAMPLES)
  set(compare_programs Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/programs.py ${PROJECT_BINARY_DIR})
  add_test(NAME cuda-programs COMMAND ${compare_programs})
  set_tests_properties(cuda-programs PROPERTIES LABELS cuda-device SKIP_RETURN_CODE 77)
endif()

set(DIFFGRID_PTXRUN "" CACHE FILEPATH "The PTX translator ptxrun, to test device code without a GPU")
if(DIFFGRID_PTXRUN)
  add_test(NAME cuda-emulated COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/emulate.sh
    ${DIFFGRID_PTXRUN} ${PROJECT_BINARY_DIR} test-cuda)
  set_tests_properties(cuda-emulated PROPERTIES LABELS cuda-emulated COST 200)
  if(DIFFGRID_EXAMPLES)
    add_test(NAME cuda-programs-emulated COMMAND ${compare_programs} ${DIFFGRID_PTXRUN})
    set_tests_properties(cuda-programs-emulated PROPERTIES LABELS cuda-emulated COST 200)
  endif()
else()
  message(STATUS "diffgrid: device code is tested only on a GPU, since DIFFGRID_PTXRUN is not set")
endif()
