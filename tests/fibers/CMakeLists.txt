# Portable cases run on fibers (on_fibers.c), a file at a time. The rest call lk_run() themselves.

add_library(priority_cases OBJECT priority.c donation.c story.c)
target_compile_options(priority_cases PRIVATE -ffreestanding)
target_link_libraries(priority_cases PUBLIC test_support)

add_executable(on_fibers on_fibers.c ../linux/support/pi_kinds.c)
target_include_directories(on_fibers PRIVATE ../linux/support)
target_link_libraries(on_fibers PRIVATE conformance_cases priority_cases test_support)

function(add_file_on_fibers setting file)
  add_test(NAME fibers_${setting}.${file} COMMAND on_fibers ${setting} ${file})
  set_tests_properties(fibers_${setting}.${file} PROPERTIES TIMEOUT ${time_limit})
endfunction()

get_target_property(conformance_files conformance_cases SOURCES)
foreach(path IN LISTS conformance_files)
  cmake_path(GET path STEM file)
  foreach(setting one_worker two_workers mixed)
    add_file_on_fibers(${setting} ${file})
  endforeach()
endforeach()

# These check the exact order of fibers. An emulator and ThreadSanitizer block threads on locks of
# their own, and with preemption a blocked fiber loses its worker to the next.
set(ordered_settings no_quantum no_preemption)
if(CMAKE_CROSSCOMPILING OR LATCHKEY_SANITIZE MATCHES thread)
  set(ordered_settings no_preemption)
endif()
list(GET ordered_settings 0 first_setting)
foreach(file priority donation)
  foreach(setting IN LISTS ordered_settings)
    add_file_on_fibers(${setting} ${file})
  endforeach()
  add_test(NAME membarrier_off.fibers.${file} COMMAND on_fibers ${first_setting} ${file})
  set_tests_properties(membarrier_off.fibers.${file} PROPERTIES
    TIMEOUT ${time_limit} ENVIRONMENT LATCHKEY_MEMBARRIER=0)
endforeach()

list(TRANSFORM case_modes REPLACE revoked off)
list(REMOVE_DUPLICATES case_modes)
add_case_program(fiber_tests
  RERUN "^(preemption|blocking|fiber_torture)[.][a-z_]+([.]usual)?$" SOURCES
  awkward_descriptors.c
  blocking.c
  descriptors.c
  ended_owners.c
  fiber_reports.c
  fiber_torture.c
  fibers.c
  first_select.c
  guest.c
  levels.c
  nurseries.c
  own_locals.c
  preemption.c
  processors.c
  runs.c
  scheduler.c
  stacks.c
  trees.c)
target_link_libraries(fiber_tests PRIVATE m)
set_source_files_properties(own_locals.c PROPERTIES COMPILE_DEFINITIONS LK_ATOMIC_ERRNO)

if(CMAKE_CROSSCOMPILING OR LATCHKEY_SANITIZE)
  return()
elseif(NOT LATCHKEY_HAVE_GLIBC)
  add_skipped_test(fiber_builds "gcc's sanitizers need glibc")
  return()
endif()

get_target_property(library_sources latchkey_objects SOURCES)
list(JOIN library_sources " " library_sources)
foreach(case tsan_follows_fibers asan_follows_fibers survives_link_time_optimisation)
  add_test(NAME fiber_builds.${case} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/builds.sh ${case})
  set_tests_properties(fiber_builds.${case} PROPERTIES
    TIMEOUT 120 SKIP_RETURN_CODE ${skip_status} ENVIRONMENT
    "CC=${CMAKE_C_COMPILER};LIBRARY=$<TARGET_FILE:latchkey_shared>;LIBRARY_SOURCES=${library_sources}")
endforeach()
set_property(TEST fiber_builds.survives_link_time_optimisation APPEND PROPERTY LABELS rebuild)
