# lkey why.

target_sources(lkey PRIVATE
  account.c cause.c command.c core.c glibc.c live.c memory.c proc.c stacks.c subject.c write.c)

# This reads the library's own structures, as the Linux port lays them out.
add_library(lkey_why_native OBJECT native.c)
set(src ${PROJECT_SOURCE_DIR}/src)
target_include_directories(lkey_why_native PRIVATE
  .. ${PROJECT_SOURCE_DIR}/include ${src} ${src}/port/linux ${src}/arch/x86_64)
target_include_directories(lkey_why_native SYSTEM PRIVATE ${JANSSON_INCLUDE})
target_link_libraries(lkey PRIVATE lkey_why_native)
