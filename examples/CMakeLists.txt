# Each example checks its own result, so each is also a test.

add_executable(bank_locked bank.c bank_locked.c)
add_executable(bank_cas bank.c bank_cas.c)
add_executable(bounded_buffer bounded_buffer.c)

# The demo holds count.c twice, once for each kind of lock.
add_library(wordcount_pthread OBJECT wordcount/count.c)
target_compile_definitions(wordcount_pthread PRIVATE USE_PTHREAD)
add_executable(wordcount wordcount/main.c wordcount/count.c wordcount/table.c wordcount/text.c)
target_link_libraries(wordcount PRIVATE wordcount_pthread)

foreach(example bank_locked bank_cas bounded_buffer wordcount)
  target_link_libraries(${example} PRIVATE latchkey::latchkey)
endforeach()

if(NOT LATCHKEY_TESTS)
  return()
endif()

foreach(example bank_locked bank_cas bounded_buffer)
  add_test(NAME example.${example} COMMAND ${example})
  set_tests_properties(example.${example} PROPERTIES TIMEOUT 60)
endforeach()

foreach(case counts_are_right real_files_match_grep bad_input_is_explained)
  add_test(NAME example.wordcount.${case}
    COMMAND ${PROJECT_SOURCE_DIR}/tests/package/wordcount.sh ${case}
      ${CMAKE_CROSSCOMPILING_EMULATOR} $<TARGET_FILE:wordcount>)
  set_tests_properties(example.wordcount.${case} PROPERTIES TIMEOUT 60)
endforeach()

if(TARGET lkey)
  add_subdirectory(broken)
endif()
