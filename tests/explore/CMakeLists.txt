# The explorer's own tests. Each module compiles what it needs of programs/ with lkey.

find_package(Python3 3.10 COMPONENTS Interpreter)
if(NOT Python3_FOUND)
  message(WARNING "The explorer cannot be tested, because Python 3.10 or later is missing")
  return()
endif()

foreach(module command hardware libraries limits litmus random replay search verdicts)
  add_test(NAME explore.${module} COMMAND Python3::Interpreter -B -m unittest test_${module}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(explore.${module} PROPERTIES
    LABELS explore ENVIRONMENT LKEY=$<TARGET_FILE:lkey>)
endforeach()
set_property(TEST explore.libraries APPEND PROPERTY LABELS applications)

# This gives the programs the project's warnings, and clang-tidy their flags.
file(GLOB programs CONFIGURE_DEPENDS programs/*.c programs/*.cpp)
add_library(explore_programs OBJECT ${programs})
target_include_directories(explore_programs PRIVATE ${PROJECT_SOURCE_DIR}/include)
# Some of their atomic objects are large on purpose.
target_compile_options(explore_programs PRIVATE $<$<C_COMPILER_ID:Clang>:-Wno-atomic-alignment>)
set_target_properties(explore_programs PROPERTIES CXX_STANDARD 20)
