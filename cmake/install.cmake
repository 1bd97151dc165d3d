include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_DATADIR}/cmake/diffgrid)
install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(TARGETS diffgrid EXPORT diffgrid-targets)
if(DIFFGRID_HAS_CUDA)
  install(DIRECTORY cuda/include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(TARGETS diffgrid_cuda EXPORT diffgrid-targets)
endif()
install(EXPORT diffgrid-targets NAMESPACE diffgrid:: DESTINATION ${package_dir})
write_basic_package_version_file(diffgrid-config-version.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(FILES cmake/diffgrid-config.cmake cmake/find_eigen.cmake cmake/report_host_calls.cmake
  ${PROJECT_BINARY_DIR}/diffgrid-config-version.cmake DESTINATION ${package_dir})
