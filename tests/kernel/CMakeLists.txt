# Kernels for scripts/kernel.sh, which runs them under QEMU.

if(LATCHKEY_BOARD STREQUAL none) # they need a board's UART and linker script
  return()
endif()

function(add_kernel name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE latchkey::latchkey)
endfunction()

# One that includes private headers is compiled as the library is.
function(add_inside_kernel name)
  add_kernel(${name} ${ARGN})
  target_compile_definitions(${name} PRIVATE $<TARGET_PROPERTY:latchkey_static,COMPILE_DEFINITIONS>)
  target_include_directories(${name} PRIVATE $<TARGET_PROPERTY:latchkey_static,INCLUDE_DIRECTORIES>)
  target_compile_options(${name} PRIVATE $<$<CONFIG:Debug>:-Og>)
endfunction()

if(LATCHKEY_CONFIG STREQUAL single_thread)
  add_library(lock_and_unlock STATIC lock_and_unlock.c)
  target_link_libraries(lock_and_unlock PRIVATE latchkey::latchkey)
  add_kernel(alone alone.c)
  return()
endif()

file(GLOB shared_cases CONFIGURE_DEPENDS ../conformance/*.c ../support/*.c)
add_inside_kernel(cases runner.c alarms.c atomics.c interrupts.c ${shared_cases}
  ../fibers/donation.c ../fibers/priority.c ../fibers/story.c)
target_include_directories(cases PRIVATE ../support)
add_inside_kernel(least least.c)
add_kernel(misuse misuse.c)
add_kernel(smallest smallest.c)
if(LATCHKEY_CONFIG STREQUAL uniprocessor)
  add_inside_kernel(exact exact.c)
endif()
if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES riscv)
  add_kernel(systick systick.c)
  target_link_options(systick PRIVATE -Wl,--wrap=lk_board_hertz)
  add_kernel(vendor vendor.c)
  return()
endif()
add_kernel(costs costs.c)
if(NOT CMAKE_SYSTEM_PROCESSOR STREQUAL riscv64)
  return()
endif()

# The library once more, with a hook wherever it masks and unmasks.
get_target_property(library_sources latchkey_static SOURCES)
add_inside_kernel(measure measure.c ${library_sources})
target_compile_definitions(measure PRIVATE LK_MEASURE_MASKING)
