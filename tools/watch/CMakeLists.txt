# What lkey check and lkey profile share: one half in the program (watch.h), one in lkey (reader.h).

target_sources(lkey PRIVATE census.c reader.c)

# add_watch_library(NAME SOURCES...) makes liblatchkey-NAME.so, as the target latchkey_NAME. Each
# compiles the shared half for itself, so that the tool's calls can be inlined into it.
function(add_watch_library name)
  set(here ${CMAKE_CURRENT_FUNCTION_LIST_DIR})
  set(target latchkey_${name})
  add_library(${target} MODULE
    ${here}/attach.c ${here}/exec.c ${here}/native.c ${here}/next.c ${here}/pthread.c
    ${here}/stack.c ${here}/waits.c ${ARGN})
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME latchkey-${name}
    C_VISIBILITY_PRESET hidden
    LINK_DEPENDS ${here}/versions.map
    LIBRARY_OUTPUT_DIRECTORY $<1:${built_support}>)
  target_include_directories(${target} PRIVATE
    ${here}/.. $<TARGET_PROPERTY:latchkey_objects,INCLUDE_DIRECTORIES>)
  target_compile_options(${target} PRIVATE
    -fasynchronous-unwind-tables -fno-sanitize=all $<$<C_COMPILER_ID:GNU>:-flto>)
  target_link_options(${target} PRIVATE
    -fno-sanitize=all -static-libgcc $<$<C_COMPILER_ID:GNU>:-flto>
    LINKER:-z,now,-z,nodelete,--no-undefined,--exclude-libs,ALL
    LINKER:--version-script=${here}/versions.map)
  target_link_libraries(${target} PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
  add_dependencies(lkey ${target})
  if(LATCHKEY_INSTALL)
    install(TARGETS ${target} LIBRARY DESTINATION ${support_dir})
  endif()
endfunction()
