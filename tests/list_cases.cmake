# Writes to `output` one CTest test for each case that `command --list` prints.
cmake_minimum_required(VERSION 3.21)

execute_process(COMMAND ${command} --list OUTPUT_VARIABLE cases COMMAND_ERROR_IS_FATAL ANY)
string(REGEX MATCHALL "[^\n]+" cases "${cases}")
if(NOT cases)
  message(FATAL_ERROR "${command} lists no cases")
endif()
list(JOIN command "]] [[" command)

set(tests "")
macro(add_case name arguments properties)
  string(APPEND tests
    "add_test(${name} [[${command}]] ${arguments})\n"
    "set_tests_properties(${name} PROPERTIES\n"
    "  TIMEOUT ${time_limit} SKIP_RETURN_CODE ${skip_status} ${properties})\n")
endmacro()

foreach(case IN LISTS cases)
  add_case(${case} ${case} "")
  if(rerun AND case MATCHES "${rerun}")
    foreach(mode IN LISTS modes)
      set(environment "")
      if(mode STREQUAL "off")
        set(environment "ENVIRONMENT LATCHKEY_MEMBARRIER=0")
      endif()
      add_case(membarrier_${mode}.${case} "${case} --membarrier ${mode}" "${environment}")
    endforeach()
  endif()
endforeach()
file(WRITE ${output} "${tests}")
