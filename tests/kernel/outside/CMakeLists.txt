# A user's kernel, built against an installed Latchkey.
cmake_minimum_required(VERSION 3.21)
project(outside C)
find_package(latchkey REQUIRED)
add_executable(kernel ../smallest.c)
target_link_libraries(kernel PRIVATE latchkey::latchkey)
