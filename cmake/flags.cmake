# Compiler settings for everything in this project. None reaches a project that uses Latchkey.

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ${PROJECT_IS_TOP_LEVEL})
add_compile_definitions(_GNU_SOURCE)
# A parent project that names no build type still gets fast locks.
add_compile_options($<$<CONFIG:>:-O2>)

add_compile_options(
  -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wundef -Wformat=2
  "$<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes;-Wmissing-prototypes;-Wvla>")
if(LATCHKEY_WERROR)
  add_compile_options(-Werror)
endif()

if(LATCHKEY_SANITIZE)
  add_compile_options(-fsanitize=${LATCHKEY_SANITIZE} -fno-sanitize-recover=all -g)
  add_link_options(-fsanitize=${LATCHKEY_SANITIZE})
endif()
