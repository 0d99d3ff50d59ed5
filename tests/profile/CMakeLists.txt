# The tests of lkey profile.

add_executable(profile_scenes programs/scenes.c programs/stage.c)
add_executable(profile_native programs/native.c programs/stage.c)
add_executable(profile_shop programs/shop.cpp)
add_executable(profile_unoptimised_shop programs/shop.cpp)
target_link_libraries(profile_native PRIVATE latchkey::latchkey)
foreach(program scenes native shop unoptimised_shop)
  set_target_properties(profile_${program} PROPERTIES OUTPUT_NAME ${program})
  target_compile_options(profile_${program} PRIVATE -g -O1)
  target_link_libraries(profile_${program} PRIVATE Threads::Threads)
endforeach()
# Its lock wrappers are frames of their own.
set_property(TARGET profile_unoptimised_shop PROPERTY COMPILE_OPTIONS -g -O0)

find_package(Python3 3.10 COMPONENTS Interpreter)
if(NOT Python3_FOUND)
  message(WARNING "lkey profile cannot be tested, because Python 3.10 or later is missing")
  return()
endif()

foreach(module endings figures options page pprof)
  add_test(NAME profile.${module} COMMAND Python3::Interpreter -B -m unittest test_${module}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(profile.${module} PROPERTIES
    LABELS tools
    TIMEOUT 120
    SKIP_REGULAR_EXPRESSION "OK \\(skipped"
    ENVIRONMENT "LKEY=$<TARGET_FILE:lkey>;PROGRAMS=$<TARGET_FILE_DIR:profile_scenes>")
endforeach()
