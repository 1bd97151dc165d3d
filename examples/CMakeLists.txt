find_package(CLI11 2 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json 3.9 REQUIRED)
find_package(PNG REQUIRED)
find_package(JPEG REQUIRED)

file(GLOB common_sources CONFIGURE_DEPENDS
  common/cli/*.cpp common/io/*.cpp common/mesh_io/*.cpp common/image_io/*.cpp common/plot/*.cpp)
add_library(diffgrid_common STATIC ${common_sources})
target_include_directories(diffgrid_common PUBLIC .)
target_link_libraries(diffgrid_common
  PUBLIC diffgrid_own fmt::fmt nlohmann_json::nlohmann_json
  PRIVATE CLI11::CLI11 PNG::PNG JPEG::JPEG)
compile_as_one_file(diffgrid_common)
# Flags and JSON take no time to run, and a long time to optimise.
set_source_files_properties(common/cli/command_line.cpp common/io/json.cpp
  PROPERTIES COMPILE_OPTIONS -O0)

# Materials and glTF. Without tinygltf, the programs refuse such files.
find_package(TinyGLTF QUIET)
set(material_sources common/materials/model.cpp common/materials/mtl.cpp)
if(TinyGLTF_FOUND)
  file(GLOB gltf_sources CONFIGURE_DEPENDS common/materials/gltf/*.cpp)
  add_library(diffgrid_materials STATIC ${material_sources} ${gltf_sources})
  target_link_libraries(diffgrid_materials PRIVATE TinyGLTF::TinyGLTF)
else()
  message(STATUS "diffgrid: the programs will not read glTF, which needs tinygltf")
  add_library(diffgrid_materials STATIC ${material_sources} common/materials/no_gltf.cpp)
endif()
target_link_libraries(diffgrid_materials PUBLIC diffgrid_common)
target_compile_options(diffgrid_materials PRIVATE -Og)
compile_as_one_file(diffgrid_materials)

add_executable(diffgrid-quickstart quickstart/quickstart.cpp)
target_link_libraries(diffgrid-quickstart PRIVATE diffgrid_own)

if(DIFFGRID_HAS_CUDA)
  target_link_libraries(diffgrid_common PUBLIC diffgrid_own_cuda)
  target_compile_definitions(diffgrid_common PUBLIC DIFFGRID_WITH_CUDA)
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
target_link_libraries(diffgrid-samples PRIVATE diffgrid_common)
target_compile_options(diffgrid-samples PRIVATE -Og)

file(GLOB recipes CONFIGURE_DEPENDS recipes/*.cpp)
add_executable(diffgrid-recipes ${recipes})
target_link_libraries(diffgrid-recipes PRIVATE diffgrid_common)
compile_as_one_file(diffgrid-recipes)
# Their inputs are small, and the compiler takes longer than they do.
target_compile_options(diffgrid-recipes PRIVATE -Og -DDIFFGRID_NO_FLATTEN)

add_custom_target(programs DEPENDS diffgrid-samples)
foreach(job toy image uv iso)
  file(GLOB sources CONFIGURE_DEPENDS ${job}/*.cpp)
  add_executable(diffgrid-${job} ${sources})
  target_link_libraries(diffgrid-${job} PRIVATE diffgrid_common)
  compile_as_one_file(diffgrid-${job})
  if(DIFFGRID_HAS_CUDA)
    target_link_libraries(diffgrid-${job} PRIVATE diffgrid_device)
  endif()
  add_dependencies(programs diffgrid-${job})
  if(DIFFGRID_INSTALL)
    install(TARGETS diffgrid-${job} OPTIONAL)
  endif()
endforeach()
target_link_libraries(diffgrid-uv PRIVATE diffgrid_materials)
target_link_libraries(diffgrid-iso PRIVATE diffgrid_materials)
