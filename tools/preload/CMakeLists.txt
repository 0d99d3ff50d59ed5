# The pthread drop-in. It contains the library, so that its calls are direct.

add_library(latchkey_preload MODULE
  c11.c
  cond.c
  deadline.c
  glibc.c
  mutex.c
  rank.c
  rwlock.c
  ${PROJECT_SOURCE_DIR}/src/port/common/static_tls.c
  $<TARGET_OBJECTS:latchkey_objects>)
set_target_properties(latchkey_preload PROPERTIES
  OUTPUT_NAME latchkey-preload
  C_VISIBILITY_PRESET hidden
  LIBRARY_OUTPUT_DIRECTORY $<1:${built_support}>)
target_include_directories(latchkey_preload PRIVATE
  .. $<TARGET_PROPERTY:latchkey_objects,INCLUDE_DIRECTORIES>)
# It is there from the start, so its thread-locals have a fixed place.
target_compile_definitions(latchkey_preload PRIVATE LK_STATIC_TLS)
target_compile_options(latchkey_preload PRIVATE -ftls-model=initial-exec
  -fno-semantic-interposition -fasynchronous-unwind-tables -fno-sanitize=all)
# Its symbols have no versions, so each stands in for all of glibc's.
target_link_options(latchkey_preload PRIVATE
  -fno-sanitize=all LINKER:-Bsymbolic-functions,-z,now,-z,nodelete,--no-undefined)
add_dependencies(lkey latchkey_preload)

if(LATCHKEY_INSTALL)
  install(TARGETS latchkey_preload LIBRARY DESTINATION ${support_dir})
endif()
