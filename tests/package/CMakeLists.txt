# Tests of Latchkey as its users meet it: through the headers and the installed package.

# One test for each CASE() in the source.
function(add_header_tests group source)
  add_executable(test_${group} ${source})
  target_link_libraries(test_${group} PRIVATE latchkey::latchkey)
  target_compile_options(test_${group} PRIVATE -O1)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
  file(READ ${source} text)
  string(REGEX MATCHALL " CASE\\([a-z0-9_]+" cases "${text}")
  list(TRANSFORM cases REPLACE " CASE\\(" "")
  foreach(case ${cases})
    add_test(NAME ${group}.${case} COMMAND test_${group} ${case})
    set_tests_properties(${group}.${case} PROPERTIES TIMEOUT 60)
  endforeach()
endfunction()

add_header_tests(scope scope.c)
add_header_tests(cpp_locks cpp_locks.cpp)
add_header_tests(cpp_waiting cpp_waiting.cpp)
add_header_tests(cpp_channels cpp_channels.cpp)
if(port STREQUAL "linux")
  add_header_tests(cpp_fibers cpp_fibers.cpp)
  set_target_properties(test_cpp_fibers PROPERTIES CXX_STANDARD 20)
endif()

if(CMAKE_CROSSCOMPILING OR LATCHKEY_SANITIZE OR NOT LATCHKEY_INSTALL)
  return()
endif()

get_directory_property(core_sources DIRECTORY ${PROJECT_SOURCE_DIR}/src DEFINITION core_sources)
list(JOIN core_sources " " core_sources)
get_target_property(core_includes latchkey_objects INCLUDE_DIRECTORIES)
list(JOIN core_includes : core_includes)
set(prefix ${CMAKE_CURRENT_BINARY_DIR}/prefix)
set(environment
  "BUILD_DIR=${PROJECT_BINARY_DIR}"
  "INSTALLED=${prefix}"
  "LIBDIR=${prefix}/${CMAKE_INSTALL_LIBDIR}"
  "VERSION=${PROJECT_VERSION}"
  "PORT=${port}"
  "HAS_LKEY=$<TARGET_EXISTS:lkey>"
  "CORE_SOURCES=${core_sources}"
  "CORE_INCLUDES=${core_includes}")

# Runs the function `case` of the script, with any further arguments.
function(add_package_test script case)
  string(JOIN . name package ${case} ${ARGN})
  add_test(NAME ${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${case} ${ARGN})
  set_tests_properties(${name} PROPERTIES
    TIMEOUT 120 LABELS package SKIP_RETURN_CODE 77 ENVIRONMENT "${environment}")
  if(case STREQUAL installs)
    set_tests_properties(${name} PROPERTIES FIXTURES_SETUP installed)
  else()
    set_tests_properties(${name} PROPERTIES FIXTURES_REQUIRED installed)
  endif()
endfunction()

foreach(case installs pkg_config_shared pkg_config_static find_package fetch_content deb)
  add_package_test(consume.sh ${case})
endforeach()
set_property(TEST package.fetch_content package.deb APPEND PROPERTY LABELS rebuild)
foreach(case exports_only_our_names is_versioned needs_only_libc
    one_mutex_links_nothing_of_the_runtime layer_check_refuses_an_upward_include)
  add_package_test(binary.sh ${case})
endforeach()
foreach(case plugins_share_one_table static_program_shares_its_table
    plugin_with_many_thread_locals_loads program_without_fibers_wakes_a_plugins
    late_load_registers_only_if_asked first_use_of_a_plugin_allocates_nothing
    library_that_is_there_from_the_start_keeps_the_fast_paths)
  add_package_test(plugins.sh ${case})
endforeach()
add_package_test(released.sh released_symbols_are_exported)
add_package_test(released.sh released_headers_work ae68075)
add_package_test(compile.sh thread_safety_analysis_finds_only_the_mistakes)
foreach(compiler gcc clang)
  add_package_test(compile.sh headers_compile_alone ${compiler})
  add_package_test(compile.sh intel_syntax_gives_the_same_code ${compiler})
  add_package_test(compile.sh core_is_freestanding ${compiler})
  add_package_test(tsan.sh tsan_raises_no_false_alarm ${compiler})
  add_package_test(tsan.sh tsan_hides_no_real_fault ${compiler})
endforeach()

if(TARGET lkey)
  foreach(case lkey_explores_pthreads manual_names_every_option cmake_helper_explains_misuse)
    add_package_test(explore.sh ${case})
  endforeach()
  foreach(compiler gcc clang)
    add_package_test(explore.sh lkey_explores_latchkey ${compiler})
  endforeach()
endif()
