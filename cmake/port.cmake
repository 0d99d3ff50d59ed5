# Looks at the platform. Sets `port` and `arch`, which name directories under src,
# `port_definitions`, `user_c_flags` and LATCHKEY_HAVE_GLIBC.

include(CheckSymbolExists)
include(CMakePushCheckState)

set(port posix)
if(CMAKE_SYSTEM_NAME STREQUAL Linux AND CMAKE_SIZEOF_VOID_P EQUAL 8
    AND CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|aarch64)$")
  set(port linux)
endif()
if(LATCHKEY_PORT STREQUAL "posix")
  set(port posix)
elseif(LATCHKEY_PORT AND NOT LATCHKEY_PORT STREQUAL port)
  message(FATAL_ERROR "LATCHKEY_PORT is '${LATCHKEY_PORT}'. It can be empty, posix, or, "
    "for 64-bit Linux on x86_64 or aarch64, linux")
endif()

cmake_push_check_state(RESET)
set(CMAKE_REQUIRED_DEFINITIONS -D_GNU_SOURCE)
set(CMAKE_REQUIRED_LIBRARIES Threads::Threads)
check_symbol_exists(__GLIBC__ errno.h LATCHKEY_HAVE_GLIBC)
if(port STREQUAL "linux")
  set(arch ${CMAKE_SYSTEM_PROCESSOR})
  set(port_definitions "")
else()
  set(arch generic)
  check_symbol_exists(sem_clockwait semaphore.h LATCHKEY_HAVE_SEM_CLOCKWAIT)
  set(port_definitions
    LK_PORTABLE_SELF LK_HAVE_SEM_CLOCKWAIT=$<BOOL:${LATCHKEY_HAVE_SEM_CLOCKWAIT}>)
  message(STATUS "Latchkey uses its POSIX port, which has no fibers and no priority inheritance")
  if(NOT LATCHKEY_HAVE_SEM_CLOCKWAIT)
    message(WARNING "This C library has no sem_clockwait, so setting the wall clock back will "
      "stretch Latchkey's timed waits")
  endif()
endif()
cmake_pop_check_state()

# So that a thread that glibc cancels leaves its scope guards. musl cancels without unwinding.
if(LATCHKEY_HAVE_GLIBC)
  set(user_c_flags -fexceptions)
else()
  set(user_c_flags "")
endif()
