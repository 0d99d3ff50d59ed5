# The freestanding library, in one of three configurations. cmake/riscv-virt.cmake is its toolchain.

include(${PROJECT_SOURCE_DIR}/src/core.cmake)
list(TRANSFORM core_sources PREPEND ${PROJECT_SOURCE_DIR}/src/)
set(port_dir ${PROJECT_SOURCE_DIR}/src/port/riscv_virt)
set(port_sources board.c guard.c memory.c)
list(TRANSFORM port_sources PREPEND ${port_dir}/)
set(runtime_dir ${CMAKE_CURRENT_LIST_DIR})
set(runtime_sources ../run.c boot.c host.c interrupts.c stacks.c start.S trap.c)
list(TRANSFORM runtime_sources PREPEND ${runtime_dir}/)

set(LATCHKEY_CONFIG multiprocessor CACHE STRING "multiprocessor, uniprocessor or single_thread")
if(LATCHKEY_CONFIG STREQUAL multiprocessor)
  set(machine -march=rv64imac)
  set(definitions "")
elseif(LATCHKEY_CONFIG STREQUAL uniprocessor)
  set(machine -march=rv64imc)
  set(definitions LK_UNIPROCESSOR)
elseif(LATCHKEY_CONFIG STREQUAL single_thread)
  set(machine -march=rv64imc)
  set(definitions LK_UNIPROCESSOR LK_SINGLE_THREAD)
else()
  message(FATAL_ERROR
    "LATCHKEY_CONFIG is \"${LATCHKEY_CONFIG}\", not multiprocessor, uniprocessor or single_thread")
endif()

include(GNUInstallDirs)
set(support_dir ${CMAKE_INSTALL_LIBDIR}/latchkey)

add_library(latchkey_static STATIC ${core_sources} ${port_sources} ${runtime_sources}
  ${PROJECT_SOURCE_DIR}/src/arch/riscv64/switch.S)
add_library(latchkey::latchkey ALIAS latchkey_static)
set_target_properties(latchkey_static PROPERTIES OUTPUT_NAME latchkey EXPORT_NAME latchkey)
target_include_directories(latchkey_static
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<BUILD_INTERFACE:${port_dir}/include>
  PRIVATE ${PROJECT_SOURCE_DIR}/src ${port_dir} ${PROJECT_SOURCE_DIR}/src/arch/riscv64)
target_compile_definitions(latchkey_static PUBLIC LK_PORTABLE_SELF ${definitions})
target_compile_options(latchkey_static PUBLIC ${machine} PRIVATE $<$<CONFIG:MinSizeRel>:-msave-restore>)
target_link_options(latchkey_static INTERFACE ${machine}
  -T$<BUILD_INTERFACE:${runtime_dir}>$<INSTALL_INTERFACE:$<INSTALL_PREFIX>/${support_dir}>/riscv_virt.ld)
target_link_libraries(latchkey_static INTERFACE gcc)
set_property(TARGET latchkey_static PROPERTY INTERFACE_LINK_DEPENDS
  $<BUILD_INTERFACE:${runtime_dir}/riscv_virt.ld>)

if(LATCHKEY_INSTALL)
  set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/latchkey)
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/ ${port_dir}/include/ TYPE INCLUDE
    FILES_MATCHING PATTERN *.h)
  install(TARGETS latchkey_static EXPORT latchkey INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(EXPORT latchkey NAMESPACE latchkey:: FILE latchkey-config.cmake DESTINATION ${package_dir})
  install(FILES riscv_virt.ld ${PROJECT_SOURCE_DIR}/cmake/riscv-virt.cmake DESTINATION ${support_dir})
endif()
