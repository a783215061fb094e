include(CMakePackageConfigHelpers)

set(package_folder lib/cmake/riskalloc)
install(TARGETS riskalloc EXPORT riskalloc-targets ARCHIVE DESTINATION lib)
install(DIRECTORY cpp/include/riskalloc DESTINATION include)
install(EXPORT riskalloc-targets NAMESPACE riskalloc:: DESTINATION ${package_folder})
write_basic_package_version_file("${PROJECT_BINARY_DIR}/riskalloc-config-version.cmake"
  COMPATIBILITY AnyNewerVersion)
install(FILES cpp/cmake/riskalloc-config.cmake "${PROJECT_BINARY_DIR}/riskalloc-config-version.cmake"
  DESTINATION ${package_folder})
