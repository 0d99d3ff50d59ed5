# One Debian package holds the libraries, the headers and, where it is built, lkey.

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "Latchkey maintainers")
set(CPACK_PACKAGE_VENDOR "Latchkey maintainers")
set(CPACK_PACKAGE_DESCRIPTION
  "Mutexes, condition variables, read-write locks, semaphores, barriers and spin
locks for C and C++: the shared and static libraries, and the headers.")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
  OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION libs)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libc6-dev | libc-dev")
if(TARGET lkey)
  string(APPEND CPACK_PACKAGE_DESCRIPTION
    "\nThe lkey command runs a C program under every schedule, to find its faults.")
  string(APPEND CPACK_DEBIAN_PACKAGE_RECOMMENDS ", gcc | clang")
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS gdb)
endif()
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

file(WRITE ${PROJECT_BINARY_DIR}/triggers "activate-noawait ldconfig\n")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_BINARY_DIR}/triggers)

include(CPack)
