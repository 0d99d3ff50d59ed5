# lkey profile. inside/ is the library that is preloaded into the program.

add_watch_library(profile inside/events.c inside/locks.c inside/retaking.c inside/tables.c)

target_sources(lkey PRIVATE collect.c command.c figures.c load.c names.c page.c pprof.c table.c)
target_link_libraries(lkey PRIVATE ${ZLIB_LIBRARIES})
lkey_embed(profile_style page.css)
lkey_embed(profile_script page.js)
