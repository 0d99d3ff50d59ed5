# Writing reports: files, JSON, and the HTML page that each tool fills.

target_sources(lkey PRIVATE input.c output.c page.c stack.c)
target_include_directories(lkey SYSTEM PRIVATE ${JANSSON_INCLUDE})
target_link_libraries(lkey PRIVATE ${JANSSON_LIBRARY})

# lkey_embed(NAME FILE) puts a text file into lkey, as `extern const char NAME[]`.
function(lkey_embed name file)
  set(source ${CMAKE_CURRENT_BINARY_DIR}/${name}.c)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
  file(READ ${file} bytes HEX)
  string(REGEX REPLACE "(..)" "'\\\\x\\1'," bytes "${bytes}")
  file(CONFIGURE OUTPUT ${source} CONTENT "const char ${name}[] = {${bytes}0};\n" @ONLY)
  target_sources(lkey PRIVATE ${source})
endfunction()

lkey_embed(page_style page.css)
lkey_embed(page_script page.js)
