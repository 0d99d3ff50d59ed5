# Latchkey's own source under the explorer; see docs/verification.md.

find_package(Python3 3.10 COMPONENTS Interpreter)
if(NOT Python3_FOUND)
  message(WARNING "The locks cannot be verified, because Python 3.10 or later is missing")
  return()
endif()

set(driver ${CMAKE_COMMAND} -E env CC=${CMAKE_C_COMPILER}
  ${Python3_EXECUTABLE} -B -u ${CMAKE_CURRENT_SOURCE_DIR}/run.py --lkey $<TARGET_FILE:lkey>)
add_custom_target(verify COMMAND ${driver} DEPENDS lkey USES_TERMINAL VERBATIM)
add_custom_target(mutants COMMAND ${driver} --mutants DEPENDS lkey USES_TERMINAL VERBATIM)

function(add_verify_test name)
  add_test(NAME verify.${name} COMMAND ${driver} --jobs 1 ${ARGN})
  set_tests_properties(verify.${name} PROPERTIES LABELS verify TIMEOUT 300)
endfunction()

file(GLOB programs CONFIGURE_DEPENDS scenarios/*.c)
foreach(file IN LISTS programs)
  cmake_path(GET file STEM program)
  if(NOT EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/scenarios/${program}.h) # or else it only supports them
    add_verify_test(${program} --quick ${program}.*)
  endif()
endforeach()
add_verify_test(dropped_membarrier_is_caught --mutants *release.c*lk_secure_mark*lk_port_heavy_fence*)

# lkey compiles the scenarios. This gives them the project's warnings, and clang-tidy their flags.
add_library(verify_scenarios OBJECT ${programs})
target_include_directories(verify_scenarios PRIVATE ${PROJECT_SOURCE_DIR}/include
  ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/tools/explore/port)
target_compile_definitions(verify_scenarios PRIVATE LK_PORTABLE_SELF)
