# Libraries that run.py preloads into the measuring program.

foreach(name count_membarriers feign_processors)
  add_library(bench_${name} MODULE ${name}.cpp)
  set_target_properties(bench_${name} PROPERTIES
    PREFIX "" OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  target_link_libraries(bench_${name} PRIVATE ${CMAKE_DL_LIBS})
endforeach()
