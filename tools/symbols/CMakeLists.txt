# The module through which lkey reads debugging information.

add_library(latchkey_symbols MODULE dwarf.c index.c unwind.c ../common/fail.c)
set_target_properties(latchkey_symbols PROPERTIES
  OUTPUT_NAME latchkey-symbols
  C_VISIBILITY_PRESET hidden
  LIBRARY_OUTPUT_DIRECTORY $<1:${built_support}>)
target_include_directories(latchkey_symbols PRIVATE .. ${LIBDW_INCLUDE})
target_compile_options(latchkey_symbols PRIVATE -fno-sanitize=all)
target_link_options(latchkey_symbols PRIVATE -fno-sanitize=all LINKER:--no-undefined)
target_link_libraries(latchkey_symbols PRIVATE ${LIBDW_LIBRARY})
add_dependencies(lkey latchkey_symbols)
if(LATCHKEY_INSTALL)
  install(TARGETS latchkey_symbols LIBRARY DESTINATION ${support_dir})
endif()
