# No version is asked for, because Eigen's own check would refuse a newer major version.
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 QUIET NO_MODULE)
  if(Eigen3_FOUND AND Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "diffgrid needs Eigen 3.4 or later, but found ${Eigen3_VERSION}")
  endif()
endif()
