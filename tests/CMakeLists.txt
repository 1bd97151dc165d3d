find_package(Catch2 QUIET)
find_library(GMP_LIBRARY gmp)
find_package(Python3 QUIET COMPONENTS Interpreter)
if(NOT Catch2_FOUND OR NOT GMP_LIBRARY OR NOT Python3_FOUND)
  message(STATUS "diffgrid: skipping the tests, which need Catch2, GMP and Python")
  return()
endif()

add_library(diffgrid_test_helpers STATIC helpers/catch_main.cpp helpers/exact.cpp)
target_include_directories(diffgrid_test_helpers PUBLIC . ../examples)
target_link_libraries(diffgrid_test_helpers PUBLIC diffgrid_own ${GMP_LIBRARY}
  $<IF:$<VERSION_LESS:${Catch2_VERSION},3>,Catch2::Catch2,Catch2::Catch2WithMain>)
set_source_files_properties(helpers/catch_main.cpp PROPERTIES COMPILE_OPTIONS -O0)

# The files of a suite are compiled as one, so that each kernel is instantiated once. They take
# longer to optimise fully than to run.
function(add_suite name)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  if(DIFFGRID_SKIP_TESTS)
    list(FILTER sources EXCLUDE REGEX "/(${DIFFGRID_SKIP_TESTS})_test.cpp$")
  endif()
  add_executable(test-${name} ${sources})
  target_link_libraries(test-${name} PRIVATE diffgrid_test_helpers)
  target_compile_options(test-${name} PRIVATE -Og)
  target_compile_definitions(test-${name} PRIVATE DIFFGRID_NO_FLATTEN)
  compile_as_one_file(test-${name})
  add_test(NAME ${name} COMMAND test-${name})
  set_tests_properties(${name} PROPERTIES TIMEOUT 600 COST 50)
endfunction()

# The CUDA back end's tests join the suites as plain C++, with the host standing in for the device.
# They need no toolkit, and share their kernels with the CPU's tests.
option(DIFFGRID_TEST_CUDA_ON_HOST "Test the CUDA back end with the host for a device" ON)
function(add_cuda_on_host suite)
  if(NOT DIFFGRID_TEST_CUDA_ON_HOST)
    return()
  endif()
  list(TRANSFORM ARGN PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/cuda/)
  compile_cuda_as_one_file(file ${suite}_on_host.cpp ${ARGN})
  target_sources(test-${suite} PRIVATE ${file})
  target_include_directories(test-${suite} PRIVATE ${PROJECT_SOURCE_DIR}/cuda/include)
  target_compile_definitions(test-${suite} PRIVATE DIFFGRID_DEVICE_IS_HOST)
  set_tests_properties(${suite} PROPERTIES LABELS cuda-host)
endfunction()

# The examples in the docs join the pipelines' suite.
file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/docs/*.md)
add_custom_command(OUTPUT doc_examples.cpp DEPENDS docs/extract.py ${pages}
  COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/docs/extract.py doc_examples.cpp ${pages})
add_suite(pipelines image/*.cpp uv/*.cpp isosurface/*.cpp registration/*.cpp released/*.cpp)
add_cuda_on_host(pipelines image_test.cu registration_test.cu)
target_sources(test-pipelines PRIVATE doc_examples.cpp)
target_compile_definitions(test-pipelines PRIVATE DIFFGRID_TEST_DIR="${CMAKE_CURRENT_SOURCE_DIR}")

add_suite(core core/*.cpp core/*/*.cpp helpers/allocations.cpp)
add_cuda_on_host(core backend_test.cu energy_test.cu mesh_test.cu optimizer_test.cu solve_test.cu)
set_source_files_properties(helpers/allocations.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

if(DIFFGRID_EXAMPLES)
  add_suite(common common/*.cpp)
  target_link_libraries(test-common PRIVATE diffgrid_materials)
  add_test(NAME programs COMMAND Python3::Interpreter -B -m unittest
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/programs)
  set_tests_properties(programs PROPERTIES ENVIRONMENT DIFFGRID_BIN=${PROJECT_BINARY_DIR}/bin)
endif()

foreach(way installed fetched)
  add_test(NAME consumer-${way}
    COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/consumers/run.sh ${way} ${CMAKE_CURRENT_BINARY_DIR})
endforeach()
get_target_property(eigen_folder Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
add_test(NAME headers COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/consumers/headers.sh
  ${CMAKE_CXX_COMPILER} ${eigen_folder} ${CMAKE_CURRENT_BINARY_DIR})
set_tests_properties(headers PROPERTIES COST 100)
add_test(NAME mixed-flags COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/consumers/mixed_flags.sh
  ${CMAKE_CXX_COMPILER} ${eigen_folder} ${CMAKE_CURRENT_BINARY_DIR}
  $<$<BOOL:${DIFFGRID_HAS_CUDA}>:${CMAKE_CUDA_COMPILER}>)
set_tests_properties(mixed-flags PROPERTIES COST 90)
add_test(NAME mistakes COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/consumers/mistakes.sh
  ${CMAKE_CXX_COMPILER} ${eigen_folder})

set_tests_properties(headers mixed-flags mistakes PROPERTIES LABELS compilers)

if(DIFFGRID_HAS_CUDA)
  add_subdirectory(cuda)
endif()
