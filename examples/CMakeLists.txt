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
# Flags and reports take no time to run, and a long time to optimise.
if(NOT MSVC)
  set_source_files_properties(support/command_line.cpp support/job.cpp PROPERTIES COMPILE_OPTIONS -O0)
endif()

add_executable(diffgrid-quickstart quickstart/quickstart.cpp)
target_link_libraries(diffgrid-quickstart PRIVATE diffgrid_own)

if(DIFFGRID_HAS_CUDA)
  target_link_libraries(diffgrid_support PUBLIC diffgrid_own_cuda)
  target_compile_definitions(diffgrid_support PUBLIC DIFFGRID_WITH_CUDA)
  add_executable(diffgrid-on-device cuda/on_device.cu)
  target_link_libraries(diffgrid-on-device PRIVATE diffgrid_own_cuda)
endif()

add_executable(diffgrid-samples samples/main.cpp)
target_link_libraries(diffgrid-samples PRIVATE diffgrid_support)

add_custom_target(programs DEPENDS diffgrid-samples)
foreach(job toy image uv iso)
  file(GLOB sources CONFIGURE_DEPENDS ${job}/*.cpp)
  add_executable(diffgrid-${job} ${sources})
  target_link_libraries(diffgrid-${job} PRIVATE diffgrid_support)
  if(DIFFGRID_HAS_CUDA)
    target_sources(diffgrid-${job} PRIVATE ${job}/device.cu)
  endif()
  add_dependencies(programs diffgrid-${job})
  if(DIFFGRID_INSTALL)
    install(TARGETS diffgrid-${job} OPTIONAL)
  endif()
endforeach()
