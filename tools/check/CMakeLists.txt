# lkey check: the command, and in inside/ the library that it loads into the program.

target_sources(lkey PRIVATE command.c deadlock.c hang.c json.c reports.c suppress.c text.c)
lkey_embed(check_style page.css)
lkey_embed(check_script page.js)

add_watch_library(check
  inside/cycles.c
  inside/findings.c
  inside/foreign.c
  inside/graph.c
  inside/holds.c
  inside/libc.c
  inside/order.c)
