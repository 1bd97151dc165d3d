find_package(CLI11 2 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json 3.9 REQUIRED)
find_package(PNG REQUIRED)
find_package(JPEG REQUIRED)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(diffgrid_support STATIC ${support_sources})
target_include_directories(diffgrid_support PUBLIC .)
target_link_libraries(diffgrid_support
  PUBLIC diffgrid_own fmt::fmt nlohmann_json::nlohmann_json
  PRIVATE CLI11::CLI11 PNG::PNG JPEG::JPEG)
compile_as_one_file(diffgrid_support)
# Flags and JSON take no time to run, and a long time to optimise.
set_source_files_properties(support/command_line.cpp support/json.cpp PROPERTIES COMPILE_OPTIONS -O0)

add_executable(diffgrid-quickstart quickstart/quickstart.cpp)
target_link_libraries(diffgrid-quickstart PRIVATE diffgrid_own)

if(DIFFGRID_HAS_CUDA)
  target_link_libraries(diffgrid_support PUBLIC diffgrid_own_cuda)
  target_compile_definitions(diffgrid_support PUBLIC DIFFGRID_WITH_CUDA)
  add_executable(diffgrid-on-device cuda/on_device.cu)
  target_link_libraries(diffgrid-on-device PRIVATE diffgrid_own_cuda)
  target_compile_options(diffgrid-on-device PRIVATE -Xcompiler=-O0)

  file(GLOB device_sources CONFIGURE_DEPENDS */device.cu)
  compile_cuda_as_one_file(device_file device.cu ${device_sources})
  add_library(diffgrid_device STATIC ${device_file})
  target_include_directories(diffgrid_device PRIVATE .)
  target_link_libraries(diffgrid_device PRIVATE diffgrid_own_cuda)
  target_compile_options(diffgrid_device PRIVATE -Xcompiler=-O1)
endif()

add_executable(diffgrid-samples samples/main.cpp)
target_link_libraries(diffgrid-samples PRIVATE diffgrid_support)
target_compile_options(diffgrid-samples PRIVATE -Og)

file(GLOB recipes CONFIGURE_DEPENDS recipes/*.cpp)
add_executable(diffgrid-recipes ${recipes})
target_link_libraries(diffgrid-recipes PRIVATE diffgrid_support)
compile_as_one_file(diffgrid-recipes)
# Their inputs are small, and the compiler takes longer than they do.
target_compile_options(diffgrid-recipes PRIVATE -Og -DDIFFGRID_NO_FLATTEN)

add_custom_target(programs DEPENDS diffgrid-samples)
foreach(job toy image uv iso)
  file(GLOB sources CONFIGURE_DEPENDS ${job}/*.cpp)
  add_executable(diffgrid-${job} ${sources})
  target_link_libraries(diffgrid-${job} PRIVATE diffgrid_support)
  compile_as_one_file(diffgrid-${job})
  if(DIFFGRID_HAS_CUDA)
    target_link_libraries(diffgrid-${job} PRIVATE diffgrid_device)
  endif()
  add_dependencies(programs diffgrid-${job})
  if(DIFFGRID_INSTALL)
    install(TARGETS diffgrid-${job} OPTIONAL)
  endif()
endforeach()
