/* Replay tokens: an execution as one word that is safe in a shell.
 *
 * Version 2 is "lk2-" and then numbers. A number is written five bits to a character, lowest first,
 * in the URL-safe base64 alphabet, with the sixth bit set in all but its last character. They are:
 *   - the fields of struct settings, in order, up to allow_races;
 *   - how many lessons there are, and for each the two halves of its address, higher first, and its
 * size;
 *   - moves, each 3n + k: for k = 0, n picks of 0; for 1, a switch to thread n; for 2, the pick n;
 *   - a check on all of those, below 1024.
 * Version 1, "lk1-", has neither allow_races nor the lessons.
 *
 * A token records what happened and not how the search got there, so it outlives changes to the
 * search.
 */
#ifndef EXPLORE_TOKEN_H
#define EXPLORE_TOKEN_H

#include "engine/search.h"

/* Takes the current settings. The caller frees the text. */
char *token_write(const struct schedule *schedule);

/* Sets the settings. Fails on a token that is damaged or too new. */
void token_read(const char *token, struct schedule *schedule);

#endif
