/* One HTML file that needs no other, and no network. */
#ifndef REPORT_PAGE_H
#define REPORT_PAGE_H

#include <jansson.h>
#include <stdio.h>

/* The tool's script draws the page into <main>, from the constant `data`, with the functions of
 * page.js and on top of page.css. The title and the data may hold any text. The style and the
 * script are the tool's own, from lkey_embed(). */
void report_write_page(FILE *file, const char *title, const json_t *data, const char *style,
                       const char *script);

#endif
