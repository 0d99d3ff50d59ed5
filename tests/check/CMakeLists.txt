# lkey check, on programs whose faults are known.

add_executable(check_scenes scenes.cpp)
target_link_libraries(check_scenes PRIVATE latchkey::latchkey Threads::Threads ${CMAKE_DL_LIBS})
add_library(check_plugin MODULE plugin.c)
foreach(target check_scenes check_plugin)
  target_compile_options(${target} PRIVATE -O1 -g -fomit-frame-pointer)
endforeach()

find_package(Python3 3.10 COMPONENTS Interpreter)
if(NOT Python3_FOUND)
  message(WARNING "lkey check cannot be tested, because Python 3.10 or later is missing")
  return()
endif()

set(environment
  LKEY=$<TARGET_FILE:lkey> SCENES=$<TARGET_FILE:check_scenes> PLUGIN=$<TARGET_FILE:check_plugin>
  DROP_IN=$<TARGET_FILE:latchkey_preload> PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/profile)
foreach(group Cycles NoFalseAlarms Misuse Limits Coverage Survival Native Command Page)
  string(TOLOWER ${group} name)
  add_test(NAME check.${name} COMMAND Python3::Interpreter -B -m unittest test_check.${group}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(check.${name} PROPERTIES
    LABELS tools TIMEOUT 120 ENVIRONMENT "${environment}")
endforeach()
