# The one whole program that we compile, and so the one that ThreadSanitizer can run.

foreach(target bench_indexer bench_indexer_tsan)
  add_executable(${target} ${PROJECT_SOURCE_DIR}/tests/posix/indexer.cpp)
  target_compile_options(${target} PRIVATE -g)
  target_link_libraries(${target} PRIVATE Threads::Threads)
endforeach()
target_compile_options(bench_indexer_tsan PRIVATE -fsanitize=thread)
target_link_options(bench_indexer_tsan PRIVATE -fsanitize=thread)
set_target_properties(bench_indexer_tsan PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
