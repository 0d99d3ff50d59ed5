# The lkey command. The build tree has the layout of an installation, so lkey runs from either.

enable_language(ASM)
include(GNUInstallDirs)
include(${PROJECT_SOURCE_DIR}/cmake/latchkey-explore.cmake)

set(support_dir ${CMAKE_INSTALL_LIBDIR}/latchkey)
cmake_path(RELATIVE_PATH CMAKE_INSTALL_FULL_LIBDIR
  BASE_DIRECTORY ${CMAKE_INSTALL_FULL_BINDIR} OUTPUT_VARIABLE lib_from_bin)
cmake_path(RELATIVE_PATH CMAKE_INSTALL_FULL_INCLUDEDIR
  BASE_DIRECTORY ${CMAKE_INSTALL_FULL_BINDIR} OUTPUT_VARIABLE include_from_bin)
set(bin ${PROJECT_BINARY_DIR}/bin)
cmake_path(APPEND bin ${lib_from_bin} latchkey OUTPUT_VARIABLE built_support)
cmake_path(APPEND bin ${include_from_bin} OUTPUT_VARIABLE built_include)
cmake_path(NORMAL_PATH built_support)
cmake_path(NORMAL_PATH built_include)
if(NOT PROJECT_BINARY_DIR STREQUAL PROJECT_SOURCE_DIR)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/include ${built_include} SYMBOLIC)
endif()
configure_file(explore/program.ld ${built_support}/program.ld COPYONLY)

# The library's own source on the explorer's port, instrumented as lkey explore instruments programs.
get_target_property(portable_sources latchkey_objects LATCHKEY_PORTABLE_SOURCES)
add_library(latchkey_explore STATIC ${portable_sources} explore/runtime/cxx.c)
set_source_files_properties(explore/runtime/cxx.c PROPERTIES COMPILE_OPTIONS -fexceptions)
set_target_properties(latchkey_explore PROPERTIES
  POSITION_INDEPENDENT_CODE ON
  INTERPROCEDURAL_OPTIMIZATION OFF
  EXPORT_COMPILE_COMMANDS OFF
  ARCHIVE_OUTPUT_DIRECTORY $<1:${built_support}>)
target_include_directories(latchkey_explore PRIVATE
  ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src explore/port)
target_compile_definitions(latchkey_explore PRIVATE LK_PORTABLE_SELF)
target_compile_options(latchkey_explore PRIVATE
  -O1 -g -fsanitize=thread -fno-lto -fno-builtin -fno-omit-frame-pointer
  -fno-optimize-sibling-calls -fno-stack-protector -U_FORTIFY_SOURCE
  -ffile-prefix-map=${PROJECT_SOURCE_DIR}=latchkey $<$<C_COMPILER_ID:GNU>:-Wno-tsan>)

add_executable(lkey
  common/fail.c
  common/launch.c
  common/memo.c
  common/process.c
  common/program.c
  common/symbols.c
  explore/campaign.c
  explore/command.c
  explore/compile.c
  explore/engine/entry.S
  explore/engine/execution.c
  explore/engine/handover.c
  explore/engine/heap.c
  explore/engine/lessons.c
  explore/engine/loader.c
  explore/engine/location.c
  explore/engine/membarrier.c
  explore/engine/memory.c
  explore/engine/races.c
  explore/engine/search.c
  explore/engine/seq_cst.c
  explore/engine/shadow.c
  explore/engine/spin.c
  explore/engine/threads.c
  explore/engine/trace.c
  explore/engine/trace_print.c
  explore/engine/turn.c
  explore/model/atomics.c
  explore/model/c11.c
  explore/model/endings.c
  explore/model/harmless.c
  explore/model/latchkey.c
  explore/model/libc.c
  explore/model/linux.c
  explore/model/locks.c
  explore/model/model.c
  explore/model/once.c
  explore/model/output.c
  explore/model/queues.c
  explore/model/strings.c
  explore/model/threads.c
  explore/model/time.c
  explore/model/waits.c
  explore/outcomes.c
  explore/rewrite.c
  explore/token.c
  lkey/main.c
  lkey/run.c)
add_executable(latchkey::lkey ALIAS lkey)
add_dependencies(lkey latchkey_explore)
set_target_properties(lkey PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<1:${bin}>)
target_include_directories(lkey PRIVATE . explore ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(lkey PRIVATE
  LKEY_INCLUDE_FROM_BIN="${include_from_bin}"
  LKEY_SUPPORT_FROM_BIN="${lib_from_bin}/latchkey")
# The explorer changes stacks behind the back of a shadow stack or a sanitizer.
target_compile_options(lkey PRIVATE -fcf-protection=none -fno-sanitize=all)
target_link_options(lkey PRIVATE -fno-sanitize=all LINKER:-z,now)
target_link_libraries(lkey PRIVATE ${CMAKE_DL_LIBS})

find_path(ZYDIS_INCLUDE Zydis/Zydis.h)
find_library(ZYDIS_LIBRARY Zydis)
if(ZYDIS_INCLUDE AND ZYDIS_LIBRARY)
  target_sources(lkey PRIVATE explore/engine/instruction.c explore/engine/landing.c
    explore/engine/liveness.c explore/model/assembly.c)
  target_include_directories(lkey SYSTEM PRIVATE ${ZYDIS_INCLUDE})
  target_link_libraries(lkey PRIVATE ${ZYDIS_LIBRARY})
else()
  message(WARNING "lkey explore will refuse inline assembly and be slow on unoptimised loops, "
    "because Zydis is missing (on Debian: libzydis-dev)")
  target_sources(lkey PRIVATE explore/without_zydis.c)
endif()

add_subdirectory(preload)
add_subdirectory(report)
add_subdirectory(symbols)
add_subdirectory(watch)
add_subdirectory(profile)
add_subdirectory(check)
add_subdirectory(why)

if(LATCHKEY_INSTALL)
  install(TARGETS lkey EXPORT latchkey)
  install(TARGETS latchkey_explore ARCHIVE DESTINATION ${support_dir})
  install(FILES explore/program.ld DESTINATION ${support_dir})
  install(FILES lkey/lkey.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()
