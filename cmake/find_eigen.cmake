# Finds Eigen, or says why not in diffgrid_eigen_problem. No version is asked for, because Eigen's own
# check would refuse a newer major version.
set(diffgrid_eigen_problem "")
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 QUIET NO_MODULE)
endif()
if(NOT TARGET Eigen3::Eigen)
  set(diffgrid_eigen_problem "diffgrid needs Eigen 3.4 or later")
elseif(Eigen3_VERSION AND Eigen3_VERSION VERSION_LESS 3.4)
  set(diffgrid_eigen_problem "diffgrid needs Eigen 3.4 or later, but found ${Eigen3_VERSION}")
endif()
