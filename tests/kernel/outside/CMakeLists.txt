# A user's kernel, built against an installed Latchkey.
cmake_minimum_required(VERSION 3.21)
project(outside C CXX)
find_package(latchkey REQUIRED)
add_executable(kernel ../smallest.c)
target_link_libraries(kernel PRIVATE latchkey::latchkey)

# The same in C++. The C driver links it, so that it needs no C++ library.
configure_file(../smallest.c smallest.cpp COPYONLY)
add_executable(kernel_cpp smallest.cpp)
target_link_libraries(kernel_cpp PRIVATE latchkey::latchkey)
set_target_properties(kernel_cpp PROPERTIES LINKER_LANGUAGE C)
