# Cases register themselves in C (support/test.h). After each link, list_cases.cmake asks the
# program for their names and makes each a CTest test.

set(skip_status 77)
set(time_limit 60 CACHE STRING "Seconds that a test may take")
set(membarrier_modes refused revoked off)

if(port STREQUAL "posix")
  set(membarrier_modes "") # it never calls membarrier
endif()

# Processes are slow to start under these, so only the torture program goes through every mode.
if(NOT membarrier_modes)
  set(case_modes "")
elseif(CMAKE_CROSSCOMPILING_EMULATOR)
  set(case_modes off) # the one that needs no seccomp
elseif(LATCHKEY_SANITIZE)
  set(case_modes revoked)
else()
  set(case_modes ${membarrier_modes})
endif()

# The cases that filter system calls need the kernel's headers, which musl-gcc does not see.
include(CheckIncludeFile)
check_include_file(linux/seccomp.h LATCHKEY_HAVE_KERNEL_HEADERS)
if(NOT LATCHKEY_HAVE_KERNEL_HEADERS)
  set(kernel_headers ${CMAKE_CURRENT_BINARY_DIR}/kernel_headers)
  file(MAKE_DIRECTORY ${kernel_headers})
  foreach(part linux asm asm-generic)
    find_path(LATCHKEY_KERNEL_${part} ${part}/types.h REQUIRED
      PATH_SUFFIXES ${CMAKE_SYSTEM_PROCESSOR}-linux-gnu)
    file(CREATE_LINK ${LATCHKEY_KERNEL_${part}}/${part} ${kernel_headers}/${part} SYMBOLIC)
  endforeach()
  include_directories(SYSTEM ${kernel_headers})
endif()
add_compile_definitions(ON_POSIX_PORT=$<STREQUAL:${port},posix>)

# These two use no libc, and reach the platform only through support/test.h.
add_library(test_support OBJECT
  support/helpers.c
  support/kinds.c
  support/lock_kinds.c
  support/wait_kinds.c)
add_library(conformance_cases OBJECT
  conformance/await.c
  conformance/barrier.c
  conformance/cancel.c
  conformance/chan.c
  conformance/cond.c
  conformance/deadlines.c
  conformance/events.c
  conformance/locks.c
  conformance/misuse.c
  conformance/once.c
  conformance/pipe.c
  conformance/races.c
  conformance/recursive.c
  conformance/rwlock.c
  conformance/select.c
  conformance/sem.c
  conformance/upgrade.c)
foreach(portable test_support conformance_cases)
  target_compile_options(${portable} PRIVATE -ffreestanding)
  target_include_directories(${portable} PUBLIC support)
  target_link_libraries(${portable} PUBLIC latchkey::latchkey)
endforeach()

add_library(test_host OBJECT
  linux/support/children.c
  linux/support/everything.c
  linux/support/pi_kinds.c
  linux/support/sandbox.c
  linux/support/stepping.c
  linux/support/threads.c)
target_compile_definitions(test_host PRIVATE TEST_SKIP_STATUS=${skip_status})
target_include_directories(test_host PUBLIC linux/support)
target_link_libraries(test_host PUBLIC test_support)

# Cases whose names match RERUN also run in each of case_modes.
function(add_case_program program)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" RERUN SOURCES)
  add_executable(${program} ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/linux/support/main.c ${arg_SOURCES})
  target_link_libraries(${program} PRIVATE test_host test_support)
  set(script ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/list_cases.cmake)
  set(cases ${CMAKE_CURRENT_BINARY_DIR}/${program}_cases.cmake)
  set(command ${CMAKE_CROSSCOMPILING_EMULATOR} $<TARGET_FILE:${program}>)
  set_property(TARGET ${program} PROPERTY LINK_DEPENDS ${script})
  add_custom_command(TARGET ${program} POST_BUILD
    COMMAND ${CMAKE_COMMAND} "-Dcommand=${command}" "-Drerun=${arg_RERUN}"
      "-Dmodes=${case_modes}" -Dskip_status=${skip_status} -Dtime_limit=${time_limit}
      -Doutput=${cases} -P ${script}
    BYPRODUCTS ${cases}
    VERBATIM)
  set(loader ${CMAKE_CURRENT_BINARY_DIR}/${program}_loader.cmake)
  file(WRITE ${loader}
    "include([[${cases}]] OPTIONAL RESULT_VARIABLE found)\n"
    "if(NOT found)\n  add_test(${program}_is_built ${program}_is_not_built)\nendif()\n")
  set_property(DIRECTORY APPEND PROPERTY TEST_INCLUDE_FILES ${loader})
endfunction()

add_case_program(conformance_tests RERUN . SOURCES $<TARGET_OBJECTS:conformance_cases>)
add_case_program(linux_tests RERUN "^(fence|idle|lifetime)[.]" SOURCES
  linux/batches.c
  linux/channels.c
  linux/crowd.c
  linux/deadlock.c
  linux/fence.c
  linux/fork.c
  linux/idle.c
  linux/inversion.c
  linux/lifetime.c
  linux/many_reads.c
  linux/many_tokens.c
  linux/messages.c
  linux/names.c
  linux/signals.c
  linux/starvation.c
  linux/system_calls.c)
add_case_program(delay_tests SOURCES
  linux/fence_budget.c
  linux/paused.c
  linux/paused_signals.c
  linux/support/interposer.c
  linux/support/lines.c
  linux/support/pausing.c
  linux/support/transfer_kinds.c
  linux/unscheduled.c)
target_link_libraries(delay_tests PRIVATE ${CMAKE_DL_LIBS})
add_case_program(no_setup_tests SOURCES linux/no_setup.c)

add_executable(torture torture/main.c torture/ordeals.c torture/transfers.c)
target_link_libraries(torture PRIVATE test_host test_support)
add_test(NAME torture COMMAND torture --seconds 2 --seed 1)
set_tests_properties(torture PROPERTIES TIMEOUT ${time_limit})
foreach(mode IN LISTS membarrier_modes)
  add_test(NAME membarrier_${mode}.torture COMMAND torture --seconds 1 --seed 2 --membarrier ${mode})
  set_tests_properties(membarrier_${mode}.torture PROPERTIES
    TIMEOUT ${time_limit} SKIP_RETURN_CODE ${skip_status})
endforeach()

add_subdirectory(ports)
if(port STREQUAL "linux")
  set_tests_properties(membarrier_off.torture PROPERTIES ENVIRONMENT LATCHKEY_MEMBARRIER=0)
  add_subdirectory(fibers)
else()
  add_skipped_test(fibers "the POSIX port has no fibers")
endif()
