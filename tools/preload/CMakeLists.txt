# The pthread drop-in. It needs nothing of the library.

add_library(latchkey_preload MODULE locks.c next.c spin.c)
set_target_properties(latchkey_preload PROPERTIES
  OUTPUT_NAME latchkey-preload
  C_VISIBILITY_PRESET hidden
  LIBRARY_OUTPUT_DIRECTORY $<1:${built_support}>)
# It is there from the start, so its thread-locals have a fixed place. A thread can be cancelled
# inside it, so it needs unwinding tables.
target_compile_options(latchkey_preload PRIVATE -ftls-model=initial-exec -fno-plt
  -fno-stack-protector -fcf-protection=full -fasynchronous-unwind-tables -fno-sanitize=all)
# It needs no library, so it loads under any libc. Its symbols have no versions, so each stands in for
# all of glibc's. Each segment that it does
# without saves every process a mapping and a page fault.
target_link_options(latchkey_preload PRIVATE -nostdlib -fno-sanitize=all
  LINKER:-z,now,-z,noseparate-code)
add_dependencies(lkey latchkey_preload)

if(LATCHKEY_INSTALL)
  install(TARGETS latchkey_preload LIBRARY DESTINATION ${support_dir})
endif()
