# lkey why, on programs whose hangs are known.

add_executable(why_scenes scenes.cpp)
target_link_libraries(why_scenes PRIVATE latchkey::latchkey Threads::Threads ${CMAKE_DL_LIBS})
target_compile_options(why_scenes PRIVATE -O1 -g -fno-omit-frame-pointer)

find_package(Python3 3.10 COMPONENTS Interpreter)
if(NOT Python3_FOUND)
  message(WARNING "lkey why cannot be tested, because Python 3.10 or later is missing")
  return()
endif()

set(groups Causes Restraint Command UnderCheck)
if(port STREQUAL "linux")
  target_compile_definitions(why_scenes PRIVATE HAS_FIBERS)
  list(APPEND groups Native)
endif()
foreach(group ${groups})
  string(TOLOWER ${group} name)
  add_test(NAME why.${name} COMMAND Python3::Interpreter -B -m unittest test_why.${group}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(why.${name} PROPERTIES LABELS tools TIMEOUT 120
    SKIP_REGULAR_EXPRESSION "OK \\(skipped"
    ENVIRONMENT "LKEY=$<TARGET_FILE:lkey>;SCENES=$<TARGET_FILE:why_scenes>")
endforeach()
