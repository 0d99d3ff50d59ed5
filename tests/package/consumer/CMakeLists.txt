# An outside project. It fetches Latchkey from REPOSITORY if that is set, or else finds it.
cmake_minimum_required(VERSION 3.21)
project(consumer C)

if(REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(latchkey GIT_REPOSITORY ${REPOSITORY} GIT_TAG main)
  FetchContent_MakeAvailable(latchkey)
else()
  find_package(latchkey ${WANTED_VERSION} REQUIRED)
endif()

add_executable(with_shared main.c)
target_link_libraries(with_shared PRIVATE latchkey::latchkey)
add_executable(with_static main.c)
target_link_libraries(with_static PRIVATE latchkey::static)
