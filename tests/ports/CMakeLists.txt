# What differs between platforms: the POSIX port, loading with dlopen, and the linker's marks.

if(port STREQUAL "posix")
  add_case_program(posix_port_tests SOURCES posix_port.c ../fibers/fibers.c ../fibers/levels.c)
  target_include_directories(posix_port_tests PRIVATE
    $<TARGET_PROPERTY:latchkey_objects,INCLUDE_DIRECTORIES>)
endif()

if(LATCHKEY_SANITIZE)
  return()
endif()

add_executable(dlopen_host dlopen_host.c)
target_include_directories(dlopen_host PRIVATE ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(dlopen_host PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
foreach(kind shared static)
  foreach(copy first second)
    add_library(${copy}_${kind} MODULE dlopen_plugin.c)
    target_link_libraries(${copy}_${kind} PRIVATE latchkey_${kind})
  endforeach()
endforeach()

function(add_dlopen_test name scope one other)
  add_test(NAME dlopen.${name}
    COMMAND dlopen_host ${scope} $<TARGET_FILE:${one}> $<TARGET_FILE:${other}>)
  set_tests_properties(dlopen.${name} PROPERTIES TIMEOUT ${time_limit})
endfunction()
add_dlopen_test(shared_plugin_works local first_shared first_shared)
add_dlopen_test(static_plugin_works local first_static first_static)
add_dlopen_test(shared_plugins_share_a_mutex local first_shared second_shared)
add_dlopen_test(global_static_plugins_share_a_mutex global first_static second_static)

get_target_property(protection latchkey_objects LATCHKEY_PROTECTION)
set(environment "CC=${CMAKE_C_COMPILER}" "READELF=${CMAKE_READELF}" "PORT=${port}"
  "ARCHIVE=$<TARGET_FILE:latchkey_static>" "PROTECTION=${protection}")
foreach(case locks_keep_every_mark fibers_keep_only_the_landing_pad_mark)
  add_test(NAME marks.${case} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/marks.sh ${case})
  set_tests_properties(marks.${case} PROPERTIES
    TIMEOUT ${time_limit} SKIP_RETURN_CODE ${skip_status} ENVIRONMENT "${environment}")
endforeach()
