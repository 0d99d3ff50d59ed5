/* Report files, and the program's text within them. Text may be any bytes: whatever is not UTF-8
 * becomes U+FFFD. */
#ifndef REPORT_OUTPUT_H
#define REPORT_OUTPUT_H

#include <jansson.h>
#include <stdio.h>

/* Names a file that no report may replace. `role` completes "PATH is ...". Keeps both strings. */
void report_spare(const char *path, const char *role);

/* Open before running the program, so that a bad path costs no run. None is emptied unless all can
 * be written. The program does not inherit them. A NULL path gives NULL. Both calls fail with a
 * message that names the path. */
void report_open(size_t count, const char *const *paths, FILE **files);
void report_close(FILE *file, const char *path);

/* Empties a file, which may be NULL, for a newer report. One that is not a plain file just goes on.
 */
void report_restart(FILE *file);

/* A JSON string, or JSON's null for NULL. */
json_t *report_string(const char *text);

/* A copy that is safe on a terminal, with '?' for control characters. The caller frees it. */
char *report_printable(const char *text);

void report_write_json(FILE *file, const json_t *document);

#endif
