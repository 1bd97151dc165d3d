# Thrust is slow to parse, so the tests are compiled as one file.
file(GLOB sources CONFIGURE_DEPENDS *_test.cu)
list(TRANSFORM sources REPLACE ".+" "#include \"\\0\"\n" OUTPUT_VARIABLE includes)
string(JOIN "" includes ${includes})
file(CONFIGURE OUTPUT on_device.cu CONTENT "${includes}")

add_executable(test-cuda ${CMAKE_CURRENT_BINARY_DIR}/on_device.cu skip_without_device.cpp)
target_link_libraries(test-cuda PRIVATE diffgrid_test_helpers diffgrid_own_cuda)
# Host code is only the reference here, and takes long to optimise.
target_compile_options(test-cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-Xcompiler=-O0>)
add_test(NAME cuda COMMAND test-cuda)
set_tests_properties(cuda PROPERTIES LABELS cuda-device SKIP_RETURN_CODE 77)

# The same sources as plain C++, with Thrust running its "device" on the host.
file(CONFIGURE OUTPUT on_host.cpp CONTENT "${includes}")
add_executable(test-cuda-host ${CMAKE_CURRENT_BINARY_DIR}/on_host.cpp)
target_link_libraries(test-cuda-host PRIVATE diffgrid_test_helpers diffgrid::cuda)
target_compile_options(test-cuda-host PRIVATE -O1)
foreach(folder ${CUDAToolkit_INCLUDE_DIRS})
  target_include_directories(test-cuda-host SYSTEM PRIVATE ${folder}/cccl ${folder})
endforeach()
target_compile_definitions(test-cuda-host PRIVATE
  THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_$<IF:$<BOOL:${OpenMP_CXX_FOUND}>,OMP,CPP>)
add_test(NAME cuda-host COMMAND test-cuda-host)
set_tests_properties(cuda-host PROPERTIES LABELS cuda-host)
