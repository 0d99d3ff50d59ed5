add_executable(kernel console.c inversion.c)
target_link_libraries(kernel PRIVATE latchkey::latchkey)
