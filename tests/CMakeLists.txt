find_package(Catch2 REQUIRED)
find_library(GMP_LIBRARY gmp REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)

add_library(diffgrid_test_helpers STATIC helpers/catch_main.cpp helpers/exact.cpp)
target_include_directories(diffgrid_test_helpers PUBLIC .)
target_link_libraries(diffgrid_test_helpers PUBLIC diffgrid_own ${GMP_LIBRARY}
  $<IF:$<VERSION_LESS:${Catch2_VERSION},3>,Catch2::Catch2,Catch2::Catch2WithMain>)
set_source_files_properties(helpers/catch_main.cpp PROPERTIES COMPILE_OPTIONS -O0)

# The files of a suite are compiled as one, so that each kernel is instantiated once.
function(add_suite name)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  add_executable(test-${name} ${sources})
  target_link_libraries(test-${name} PRIVATE diffgrid_test_helpers)
  target_compile_options(test-${name} PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-O1>)
  set_target_properties(test-${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  add_test(NAME ${name} COMMAND test-${name})
endfunction()

add_suite(core core/*.cpp kernels/*.cpp helpers/allocations.cpp)
set_source_files_properties(helpers/allocations.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_suite(uv uv/*.cpp)

if(DIFFGRID_HAS_CUDA)
  add_subdirectory(cuda)
endif()
