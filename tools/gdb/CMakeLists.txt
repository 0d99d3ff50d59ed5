# The gdb commands for fibers.

if(LATCHKEY_INSTALL)
  install(FILES latchkey_gdb.py DESTINATION ${CMAKE_INSTALL_DATADIR}/latchkey)
endif()

if(NOT LATCHKEY_TESTS OR CMAKE_CROSSCOMPILING OR LATCHKEY_SANITIZE)
  return()
elseif(port STREQUAL "posix" OR NOT LATCHKEY_HAVE_GLIBC)
  add_skipped_test(gdb "the script needs fibers, and gdb finds thread-locals only on glibc")
  return()
endif()

foreach(kind shared static)
  add_executable(gdb_subject_${kind} subject.c)
  target_link_libraries(gdb_subject_${kind} PRIVATE latchkey_${kind})
  target_compile_options(gdb_subject_${kind} PRIVATE -O0 -g)
  foreach(case shows_a_live_process shows_a_core_file leaves_the_program_as_it_was
      mistakes_are_explained)
    add_test(NAME gdb.${kind}.${case}
      COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/test.sh ${case} $<TARGET_FILE:gdb_subject_${kind}>)
    set_tests_properties(gdb.${kind}.${case} PROPERTIES TIMEOUT 60 SKIP_RETURN_CODE 77)
  endforeach()
endforeach()
