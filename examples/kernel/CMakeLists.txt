add_executable(kernel console.c input.c inversion.c)
target_link_libraries(kernel PRIVATE latchkey::latchkey)
