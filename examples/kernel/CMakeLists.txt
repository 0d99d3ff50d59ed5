if(LATCHKEY_BOARD STREQUAL none) # it needs a board's UART and linker script
  return()
endif()

add_executable(kernel console.c input.c inversion.c)
target_link_libraries(kernel PRIVATE latchkey::latchkey)
