#include "report/page.h"
#include "common/fail.h"
#include "report/output.h"

#include <stdlib.h>
#include <string.h>

extern const char page_style[], page_script[];

static void write_text(FILE *file, const char *text)
{
    char *printable = report_printable(text);
    for (const char *at = printable; *at; at++) {
        if (strchr("<>&", *at))
            (void)fprintf(file, "&#%d;", *at);
        else
            (void)fputc(*at, file);
    }
    free(printable);
}

/* Only a '<' can end a script element or start a comment in one, and JSON has it only in strings.
 */
static int write_data(const char *json, size_t size, void *file)
{
    for (size_t i = 0; i < size; i++) {
        if (json[i] == '<')
            (void)fputs("\\u003c", file);
        else
            (void)fputc(json[i], file);
    }
    return 0;
}

void report_write_page(FILE *file, const char *title, const json_t *data, const char *style,
                       const char *script)
{
    (void)fputs("<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
                "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
                "style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n"
                "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>",
                file);
    write_text(file, title);
    (void)fprintf(file, "</title>\n<style>\n%s%s</style>\n<h1>", page_style, style);
    write_text(file, title);
    (void)fputs("</h1>\n<noscript>This report needs JavaScript.</noscript>\n<main></main>\n"
                "<script id=\"data\" type=\"application/json\">",
                file);
    if (json_dump_callback(data, write_data, file, JSON_COMPACT) != 0)
        fail("out of memory");
    (void)fprintf(file, "</script>\n<script>\n%s%s</script>\n</html>\n", page_script, script);
}
