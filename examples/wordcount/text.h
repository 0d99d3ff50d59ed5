/* The input, and its words. */
#ifndef TEXT_H
#define TEXT_H

#include <stdbool.h>
#include <stddef.h>

struct span {
    const char *start;
    size_t length;
};

/* Reads the files into one block from malloc, with a newline after each. Exits if it cannot. */
char *read_files(char *const *paths, size_t count, size_t *length);

/* Part `index` of `parts`, cut between words. */
struct span slice(struct span text, size_t index, size_t parts);

/* Takes the first word off `text`, or returns false. A word is a run of ASCII letters, digits and
 * underscores, and of bytes above 127, which keeps UTF-8 whole. */
bool next_word(struct span *text, struct span *word);

/* calloc that exits on failure. */
void *allocate(size_t count, size_t size);

#endif
