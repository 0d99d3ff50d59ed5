/* Files as people save them. Each call fails with a message that names the file and the cause. */
#ifndef REPORT_INPUT_H
#define REPORT_INPUT_H

#include <jansson.h>

/* The file as UTF-8 with newlines, whatever byte-order mark, form of Unicode and line ends it has.
 * `role` completes "the limit for ...". The caller frees it. */
char *report_read_text(const char *path, const char *role, size_t most_mib);

/* A document whose "format" is this one, and whose "version" is from 1 to `newest`. */
json_t *report_read_json(const char *path, const char *format, int newest);

#endif
