# A user's project. It fetches diffgrid if DIFFGRID_URL is set, and else finds an installed one.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(DIFFGRID_URL)
  include(FetchContent)
  FetchContent_Declare(diffgrid GIT_REPOSITORY ${DIFFGRID_URL} GIT_TAG main)
  FetchContent_MakeAvailable(diffgrid)
  if(TARGET diffgrid_own)
    message(FATAL_ERROR "a fetched diffgrid must build no tests, examples or benchmarks")
  endif()
else()
  find_package(diffgrid 0.1 REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE diffgrid::diffgrid)
