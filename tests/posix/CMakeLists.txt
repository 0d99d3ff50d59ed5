# The pthread drop-in. Each TEST() runs on glibc and under lkey run, in a program without Latchkey.

set(case_files c11.c cancel.c cond.c guest.c lifetime.c mutex.c priority.c process.c
  rwlock.c)
set(host ${PROJECT_SOURCE_DIR}/tests/linux/support)
add_library(posix_plugin MODULE plugin.c)
add_executable(posix_tests main.c support.c ${case_files}
  ${host}/children.c ${host}/threads.c)
target_include_directories(posix_tests PRIVATE ${host} ../support ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(posix_tests PRIVATE
  TEST_SKIP_STATUS=77 PLUGIN="$<TARGET_FILE:posix_plugin>")
# Its cleanup handlers are then run by unwinding, as C++ destructors are. The others use setjmp.
set_source_files_properties(cancel.c PROPERTIES COMPILE_OPTIONS -fexceptions)
set_target_properties(posix_tests PROPERTIES ENABLE_EXPORTS ON) # its getenv
add_executable(indexer indexer.cpp)
foreach(target posix_plugin posix_tests indexer)
  target_link_libraries(${target} PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
endforeach()
add_dependencies(posix_tests posix_plugin lkey)

set(environment
  "BUILD_DIR=${PROJECT_BINARY_DIR}"
  "INDEXER=$<TARGET_FILE:indexer>"
  "LKEY=$<TARGET_FILE:lkey>"
  "PLUGIN=$<TARGET_FILE:posix_plugin>"
  "POSIX_TESTS=$<TARGET_FILE:posix_tests>"
  "PRELOAD=$<TARGET_FILE:latchkey_preload>")

function(add_labelled_test label name)
  add_test(NAME ${label}.${name} COMMAND ${ARGN})
  set_tests_properties(${label}.${name} PROPERTIES
    TIMEOUT 60 LABELS ${label} SKIP_RETURN_CODE 77 ENVIRONMENT "${environment}")
endfunction()

# Sets `cases` to the names that follow this pattern at the start of a line.
function(find_cases file pattern)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
  file(STRINGS ${file} lines REGEX "^${pattern}")
  list(TRANSFORM lines REPLACE "^${pattern}([a-z0-9_]+).*" "\\1")
  set(cases ${lines} PARENT_SCOPE)
endfunction()

foreach(file IN LISTS case_files)
  cmake_path(GET file STEM group)
  find_cases(${file} "TEST[(]")
  foreach(case IN LISTS cases)
    add_labelled_test(posix glibc.${group}.${case} posix_tests glibc ${case})
    add_labelled_test(posix drop_in.${group}.${case}
      lkey run -- $<TARGET_FILE:posix_tests> drop_in ${case})
  endforeach()
endforeach()

find_cases(launcher.sh case_)
if(NOT LATCHKEY_INSTALL)
  list(FILTER cases EXCLUDE REGEX ^installed)
endif()
foreach(case IN LISTS cases)
  add_labelled_test(posix launcher.${case} ${CMAKE_CURRENT_SOURCE_DIR}/launcher.sh ${case})
endforeach()

find_cases(programs.sh run_)
foreach(case IN LISTS cases)
  add_labelled_test(programs ${case} ${CMAKE_CURRENT_SOURCE_DIR}/programs.sh ${case})
endforeach()

find_cases(applications.sh case_)
foreach(case IN LISTS cases)
  add_labelled_test(applications ${case} ${CMAKE_CURRENT_SOURCE_DIR}/applications.sh ${case})
  set_tests_properties(applications.${case} PROPERTIES TIMEOUT 180)
endforeach()
