# What gets installed. No installed file names the prefix, so the tree can be moved.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

install(DIRECTORY include/ TYPE INCLUDE)
install(TARGETS latchkey_shared latchkey_static EXPORT latchkey
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/latchkey)
install(EXPORT latchkey NAMESPACE latchkey:: FILE latchkey-targets.cmake DESTINATION ${package_dir})
write_basic_package_version_file(latchkey-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/latchkey-config.cmake ${PROJECT_BINARY_DIR}/latchkey-config-version.cmake
  cmake/latchkey-explore.cmake cmake/latchkey-expect.sh
  DESTINATION ${package_dir})

cmake_path(RELATIVE_PATH CMAKE_INSTALL_PREFIX
  BASE_DIRECTORY ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig OUTPUT_VARIABLE pc_to_prefix)
cmake_path(APPEND pc_libdir "\${prefix}" ${CMAKE_INSTALL_LIBDIR})
cmake_path(APPEND pc_includedir "\${prefix}" ${CMAKE_INSTALL_INCLUDEDIR})
list(JOIN user_c_flags " " pc_flags)
if(port STREQUAL "linux")
  string(APPEND pc_flags " -I\${includedir}/latchkey/overrides")
  foreach(library latchkey_shared latchkey_static)
    target_include_directories(${library} INTERFACE
      $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/latchkey/overrides>)
  endforeach()
endif()
configure_file(cmake/latchkey.pc.in latchkey.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/latchkey.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
# pkg-config would put a backslash before the * of --export-dynamic-symbol=lk_*, so the pattern
# goes in a file.
install(FILES cmake/exports.list DESTINATION ${CMAKE_INSTALL_LIBDIR}/latchkey)

if(PROJECT_IS_TOP_LEVEL)
  include(cmake/deb.cmake)
endif()
