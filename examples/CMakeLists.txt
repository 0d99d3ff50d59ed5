# Each example checks its own result, so each is also a test.

add_compile_definitions(_FILE_OFFSET_BITS=64) # for large files on 32 bits

add_executable(bank_locked bank.c bank_locked.c)
add_executable(bank_cas bank.c bank_cas.c)
add_executable(bounded_buffer bounded_buffer.c)
add_executable(echo_server echo/echo.c)
add_executable(pipeline pipeline/pipeline.c)

# The demo holds count.c twice, once for each kind of lock.
add_library(wordcount_pthread OBJECT wordcount/count.c)
target_compile_definitions(wordcount_pthread PRIVATE USE_PTHREAD)
add_executable(wordcount
  wordcount/main.c wordcount/count.c wordcount/table.c wordcount/text.c wordcount/verdict.c)
target_link_libraries(wordcount PRIVATE wordcount_pthread)

foreach(example bank_locked bank_cas bounded_buffer echo_server pipeline wordcount)
  target_link_libraries(${example} PRIVATE latchkey::latchkey)
endforeach()

if(NOT LATCHKEY_TESTS)
  return()
endif()

foreach(example bank_locked bank_cas bounded_buffer)
  add_test(NAME example.${example} COMMAND ${example})
  set_tests_properties(example.${example} PROPERTIES TIMEOUT 60)
endforeach()

# add_wordcount_cases(TARGET CASE...)
function(add_wordcount_cases program)
  foreach(case ${ARGN})
    add_test(NAME example.wordcount.${case}
      COMMAND ${PROJECT_SOURCE_DIR}/tests/package/wordcount.sh ${case}
        ${CMAKE_CROSSCOMPILING_EMULATOR} $<TARGET_FILE:${program}>)
    set_tests_properties(example.wordcount.${case} PROPERTIES TIMEOUT 60)
  endforeach()
endfunction()

add_wordcount_cases(wordcount
  counts_are_right
  real_files_match_grep
  large_input_is_counted_in_pieces
  bad_input_is_explained
  each_row_has_a_verdict)
add_executable(wordcount_verdict
  ${PROJECT_SOURCE_DIR}/tests/package/wordcount_verdict.c wordcount/verdict.c)
add_wordcount_cases(wordcount_verdict
  steady_difference_wins_despite_outliers
  interval_that_includes_one_is_a_tie
  small_difference_is_a_tie
  interval_is_that_of_the_sign_test)

# add_cases(TARGET DIRECTORY CASE...): the cases are in the directory's test.sh.
function(add_cases example directory)
  foreach(case ${ARGN})
    add_test(NAME example.${directory}.${case}
      COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${directory}/test.sh ${case}
        ${CMAKE_CROSSCOMPILING_EMULATOR} $<TARGET_FILE:${example}>)
    set_tests_properties(example.${directory}.${case} PROPERTIES TIMEOUT 60)
  endforeach()
endfunction()

add_cases(pipeline pipeline output_matches_cksum bad_input_is_explained)
# On an error it exits without joining its threads.
set_property(TEST example.pipeline.bad_input_is_explained
  PROPERTY ENVIRONMENT TSAN_OPTIONS=report_thread_leaks=0)

# These end by a signal, and ThreadSanitizer holds a handler back while its thread is in a raw
# futex call.
if(NOT LATCHKEY_SANITIZE MATCHES thread)
  add_cases(pipeline pipeline
    interrupt_stops_a_busy_hasher_and_the_walker
    interrupt_leaves_only_whole_and_right_lines)
endif()
if(NOT LATCHKEY_SANITIZE MATCHES thread AND port STREQUAL "linux") # it needs fibers
  add_cases(echo_server echo
    each_connection_gets_its_own_bytes
    interrupt_ends_waiting_readers_and_writers
    bad_input_is_explained)
endif()

# These use the system's own libraries.
if(port STREQUAL "linux" AND LATCHKEY_HAVE_GLIBC AND NOT CMAKE_CROSSCOMPILING AND NOT LATCHKEY_SANITIZE)
  find_package(SQLite3)
  find_package(OpenSSL)
endif()
if(SQLite3_FOUND AND OpenSSL_FOUND)
  add_executable(sqlite_mutexes sqlite/mutexes.c)
  target_link_libraries(sqlite_mutexes PRIVATE latchkey::latchkey SQLite::SQLite3)
  add_executable(server server/server.cpp)
  target_link_libraries(server PRIVATE latchkey::latchkey SQLite::SQLite3 OpenSSL::SSL)
  add_test(NAME example.sqlite COMMAND sqlite_mutexes)
  add_test(NAME example.server
    COMMAND python3 ${CMAKE_CURRENT_SOURCE_DIR}/server/load.py $<TARGET_FILE:server>)
  set_tests_properties(example.sqlite example.server PROPERTIES TIMEOUT 60)
else()
  add_skipped_test(example.server "it needs fibers, and the native SQLite and OpenSSL")
endif()

if(TARGET lkey)
  add_subdirectory(broken)
endif()
