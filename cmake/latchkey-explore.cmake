# latchkey_add_exploration(<name> SOURCES <file>...
#                          [OPTIONS <option of lkey explore>...] [FLAGS <compiler flag>...]
#                          [EXPECT COMPLETE | INCOMPLETE | FAULT [<start of its description>]])
#
# Adds a CTest test that runs lkey explore with the project's compilers, in the current source
# directory. It passes only on the expected verdict, which by default is COMPLETE.
function(latchkey_add_exploration name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;OPTIONS;FLAGS;EXPECT")
  set(call "latchkey_add_exploration(${name})")
  if(DEFINED arg_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "${call}: unexpected arguments: ${arg_UNPARSED_ARGUMENTS}")
  endif()
  if(NOT DEFINED arg_SOURCES)
    message(FATAL_ERROR "${call} needs SOURCES")
  endif()
  if(NOT TARGET latchkey::lkey)
    message(FATAL_ERROR "${call} needs lkey, and this Latchkey was built without it. "
      "lkey needs x86-64, libdw, Jansson, zlib and LATCHKEY_TOOLS=ON.")
  endif()

  set(expect sh "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/latchkey-expect.sh")
  if("EXPECT" IN_LIST arg_KEYWORDS_MISSING_VALUES)
    message(FATAL_ERROR "${call}: EXPECT needs COMPLETE, INCOMPLETE or FAULT")
  elseif(NOT DEFINED arg_EXPECT OR arg_EXPECT MATCHES "^COMPLETE$")
    set(expect "")
  elseif(arg_EXPECT MATCHES "^INCOMPLETE$")
    list(APPEND expect 3 "INCOMPLETE:")
  elseif(arg_EXPECT MATCHES "^FAULT(;([^;]+))?$")
    list(APPEND expect 1 "FAULT: ${CMAKE_MATCH_2}")
  else()
    list(JOIN arg_EXPECT " " given)
    message(FATAL_ERROR "${call}: EXPECT needs COMPLETE, INCOMPLETE, or FAULT and at most one "
      "quoted text, not: ${given}")
  endif()

  add_test(NAME "${name}"
    COMMAND ${expect} $<TARGET_FILE:latchkey::lkey> explore ${arg_OPTIONS} ${arg_SOURCES}
      -- ${arg_FLAGS}
    WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
  if(CMAKE_C_COMPILER)
    set_property(TEST "${name}" APPEND PROPERTY
      ENVIRONMENT "CC=${CMAKE_C_COMPILER} ${CMAKE_C_COMPILER_ARG1}")
  endif()
  if(CMAKE_CXX_COMPILER)
    set_property(TEST "${name}" APPEND PROPERTY
      ENVIRONMENT "CXX=${CMAKE_CXX_COMPILER} ${CMAKE_CXX_COMPILER_ARG1}")
  endif()
endfunction()
