/* The set of different things that complete executions have printed. */
#ifndef EXPLORE_OUTCOMES_H
#define EXPLORE_OUTCOMES_H

void outcomes_add(const char *output);

/* One line each, sorted. */
void outcomes_print(void);

#endif
