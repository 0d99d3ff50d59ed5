/* Running other programs, and finding the files that were installed with this one. */
#ifndef COMMON_PROCESS_H
#define COMMON_PROCESS_H

#include <stddef.h>

/* An argument list that always ends in NULL. Starts as zero. */
struct words {
    const char **items;
    size_t count;
};

void words_add(struct words *words, const char *word);

/* Adds a list that ends in NULL. */
void words_add_all(struct words *words, const char *const *list);

/* Runs the command, with no shell, and returns its exit status, or 128 and its signal. As with
 * system(), Ctrl-C goes only to the command. */
int run_command(const struct words *command);

/* These last as long as the process. */
const char *own_path(void);
const char *installed_include_directory(void);
const char *installed_support_file(const char *name);

#endif
