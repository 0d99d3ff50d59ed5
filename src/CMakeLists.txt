# The library: one set of position-independent objects, packed as a shared and a static library.

include(core.cmake)
set(common_sources
  port/common/fork.c
  port/common/guard.c
  port/common/memory.c
  port/common/observe.c
  port/common/panic.c
  port/common/signals.c
  port/common/thread_exit.c)
set(linux_sources
  ${core_sources}
  arch/${arch}/switch.S
  lock/pi_mutex.c
  arch/${arch}/tls.S
  port/linux/fence.c
  port/linux/futex.c
  port/linux/locals.c
  port/linux/pi.c
  port/linux/process.c
  port/linux/processors.c
  port/linux/state.c
  runtime/run.c
  runtime/linux/carriers.c
  runtime/linux/context.c
  runtime/linux/credentials.c
  runtime/linux/descriptors.c
  runtime/linux/fd_wait.c
  runtime/linux/host.c
  runtime/linux/io.c
  runtime/linux/monitor.c
  runtime/linux/own_locals.c
  runtime/linux/poller.c
  runtime/linux/preempt.c
  runtime/linux/records.c
  runtime/linux/resolve.c
  runtime/linux/signals.c
  runtime/linux/spares.c
  runtime/linux/stacks.c
  runtime/linux/stuck.c
  runtime/linux/state.c)
set(posix_sources
  ${lock_sources}
  fiber/nursery.c
  fiber/sleep.c
  lock/pi_mutex_plain.c
  port/posix/block.c
  port/posix/clock.c
  port/posix/ids.c
  port/posix/process.c
  port/posix/state.c
  runtime/posix/no_fibers.c
  runtime/posix/no_io.c)

add_library(latchkey_objects OBJECT ${${port}_sources} ${common_sources})
set_target_properties(latchkey_objects PROPERTIES
  POSITION_INDEPENDENT_CODE ON
  C_VISIBILITY_PRESET hidden)
target_include_directories(latchkey_objects PRIVATE
  ${PROJECT_SOURCE_DIR}/include . port/${port} arch/${arch})
target_compile_definitions(latchkey_objects PRIVATE ${port_definitions})
set(portable_sources ${core_sources} lock/pi_mutex.c)
list(TRANSFORM portable_sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
set_target_properties(latchkey_objects PROPERTIES LATCHKEY_PORTABLE_SOURCES "${portable_sources}")
target_compile_options(latchkey_objects PRIVATE -fno-semantic-interposition -fno-plt)
# In every kind of build, for tools/gdb. It does not change the code.
target_compile_options(latchkey_objects PRIVATE -g)
if(LATCHKEY_SANITIZE)
  target_compile_definitions(latchkey_objects PRIVATE LK_INSTRUMENTED)
else()
  # Under a parent project's ThreadSanitizer the locks describe themselves to it. Their own
  # atomics would add orderings that hide real races.
  target_compile_options(latchkey_objects PRIVATE -fno-sanitize=thread)
endif()

# Told that a uint64_t has only the 4-byte alignment of this ABI, clang calls libatomic. Every atomic
# one is aligned to 8, and this moves no field that a program or the C library shares with us.
if(CMAKE_SIZEOF_VOID_P EQUAL 4 AND CMAKE_SYSTEM_PROCESSOR MATCHES "86")
  target_compile_options(latchkey_objects PRIVATE $<$<C_COMPILER_ID:Clang>:-malign-double>)
endif()

# The linker marks a program for control-flow protection only if every object in it is marked. A
# choice in CMAKE_C_FLAGS stands.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|i686)$")
  set(protection -fcf-protection=full)
elseif(CMAKE_SYSTEM_PROCESSOR STREQUAL "aarch64")
  set(protection -mbranch-protection=standard)
else()
  set(protection "")
endif()
if(CMAKE_C_FLAGS MATCHES "-fcf-protection|-mbranch-protection")
  set(protection "")
endif()
target_compile_options(latchkey_objects PRIVATE ${protection})
set_target_properties(latchkey_objects PROPERTIES LATCHKEY_PROTECTION "${protection}")

# Every program with a mutex links these, and their time goes in cache misses and system calls.
get_target_property(small_sources latchkey_objects SOURCES)
list(FILTER small_sources INCLUDE REGEX
  "^(port/|base/(names|report|task)|lock/(adaptive_spin|mutex)[.]|wait/(dead|line|release|spinwait|table|wake))")
set_source_files_properties(${small_sources} PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release,>:-Os>)
set_source_files_properties(wait/parker.c PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O2>)

# These never sleep or call the program, so no exception passes through them and no hang shows in
# them. Their unwinding tables go with the debugging information.
get_target_property(leaf_sources latchkey_objects SOURCES)
list(FILTER leaf_sources INCLUDE REGEX
  "^(port/linux/(fence|locals|process)|port/common/fork|base/(backoff|fence)|lock/adaptive|wait/(deadline|release|spinwait|table|wake))")
if(NOT LATCHKEY_SANITIZE)
  set_property(SOURCE ${leaf_sources} APPEND PROPERTY COMPILE_OPTIONS
    -fno-asynchronous-unwind-tables -fno-unwind-tables)
endif()

# These mark symbols as unique in the process, which only the GNU assembler can do for C. It
# warns, harmlessly, of how clang spells the prefixes in a look-up of a thread-local.
get_target_property(state_sources latchkey_objects SOURCES)
list(FILTER state_sources INCLUDE REGEX "/state[.]c$")
set_source_files_properties(${state_sources} PROPERTIES
  COMPILE_OPTIONS "-fno-lto;$<$<C_COMPILER_ID:Clang>:-fno-integrated-as>;$<$<C_COMPILER_ID:Clang>:-Wa$<COMMA>--no-warn>;$<$<C_COMPILER_ID:Clang>:-gdwarf-4>")

add_library(latchkey_shared SHARED $<TARGET_OBJECTS:latchkey_objects> port/common/static_tls.c)
target_include_directories(latchkey_shared PRIVATE $<TARGET_PROPERTY:latchkey_objects,INCLUDE_DIRECTORIES>)
target_compile_options(latchkey_shared PRIVATE ${protection})
set_target_properties(latchkey_shared PROPERTIES
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}
  EXPORT_NAME latchkey)
target_link_options(latchkey_shared PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
  LINKER:-Bsymbolic-functions
  LINKER:-z,now
  LINKER:-z,nodelete)

add_library(latchkey_static STATIC $<TARGET_OBJECTS:latchkey_objects>)
set_target_properties(latchkey_static PROPERTIES EXPORT_NAME static)
# Lets plug-ins find the program's wait table instead of starting their own.
target_link_options(latchkey_static INTERFACE "LINKER:--export-dynamic-symbol=lk_*")

foreach(library latchkey_shared latchkey_static)
  set_target_properties(${library} PROPERTIES OUTPUT_NAME latchkey)
  target_include_directories(${library} INTERFACE
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
  if(port STREQUAL "linux")
    target_include_directories(${library} INTERFACE
      $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include/latchkey/overrides>)
  endif()
  target_compile_options(${library} INTERFACE $<$<COMPILE_LANGUAGE:C>:${user_c_flags}>)
  target_link_libraries(${library} PUBLIC Threads::Threads)
endforeach()
add_library(latchkey::latchkey ALIAS latchkey_shared)
add_library(latchkey::static ALIAS latchkey_static)
