# The measuring program that run.py drives. packages.txt lists the Debian packages it needs.

find_package(absl CONFIG REQUIRED)
find_package(Boost CONFIG REQUIRED COMPONENTS fiber context)
find_package(TBB CONFIG REQUIRED)
find_library(NSYNC_LIBRARY nsync_cpp REQUIRED)
find_path(CK_INCLUDE_DIR ck_backoff.h REQUIRED)
find_path(CONCURRENTQUEUE_INCLUDE_DIR concurrentqueue/blockingconcurrentqueue.h REQUIRED)
find_path(READERWRITERQUEUE_INCLUDE_DIR readerwriterqueue/readerwritercircularbuffer.h REQUIRED)
find_library(URCU_LIBRARY urcu-memb REQUIRED)
add_subdirectory(go)
add_subdirectory(preload)
add_subdirectory(programs)
add_subdirectory(rust)

add_executable(measure
  harness/crowd.cpp
  harness/echo.cpp
  harness/histogram.cpp
  harness/main.cpp
  harness/request.cpp
  harness/setting.cpp
  harness/syscalls.cpp
  harness/team.cpp
  harness/threads.cpp
  harness/window.cpp
  harness/work.cpp
  impls/abseil.cpp
  impls/boost.cpp
  impls/ck.cpp
  impls/crossbeam.cpp
  impls/glibc.cpp
  impls/latchkey.cpp
  impls/latchkey_fibers.cpp
  impls/latchkey_tasks.cpp
  impls/linux.cpp
  impls/moodycamel.cpp
  impls/nsync.cpp
  impls/parking_lot.cpp
  impls/readerwriterqueue.cpp
  impls/tbb.cpp
  impls/urcu.cpp
  $<TARGET_OBJECTS:measure_cxx20>)
target_include_directories(measure PRIVATE .)
target_include_directories(measure SYSTEM PRIVATE
  ${CK_INCLUDE_DIR} ${CONCURRENTQUEUE_INCLUDE_DIR} ${READERWRITERQUEUE_INCLUDE_DIR})
target_link_libraries(measure PRIVATE
  latchkey::latchkey absl::synchronization Boost::fiber Boost::context TBB::tbb
  ${NSYNC_LIBRARY} ${URCU_LIBRARY} rust_peers)
add_dependencies(measure rust_peers_build bench_count_membarriers bench_feign_processors)

# Only the standard library's peers need C++20.
add_library(measure_cxx20 OBJECT impls/libstdcxx.cpp)
target_include_directories(measure_cxx20 PRIVATE .)
set_target_properties(measure_cxx20 PROPERTIES CXX_STANDARD 20)

foreach(target measure measure_cxx20)
  # A loop's speed should not depend on where the linker happens to put it.
  target_compile_options(${target} PRIVATE -falign-functions=64)
endforeach()

# run.py records this with its results.
file(GENERATE OUTPUT build.json CONTENT "{
  \"latchkey\": \"${PROJECT_VERSION}\",
  \"compiler\": \"${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}\",
  \"build_type\": \"$<CONFIG>\"
}\n")
