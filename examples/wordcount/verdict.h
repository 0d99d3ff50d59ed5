/* Deciding from paired timings whether one kind of lock was faster. */
#ifndef VERDICT_H
#define VERDICT_H

#include <stddef.h>

/* Fewer than FEWEST_PAIRS cannot give 95% confidence, even if they all agree. */
enum { FEWEST_PAIRS = 6, MOST_PAIRS = 200, TIE_PERCENT = 3 };

/* A median, and its 95% confidence interval. */
struct estimate {
    double median;
    double low;
    double high;
};

/* Sorts the samples, of which there are FEWEST_PAIRS to MOST_PAIRS. */
struct estimate estimate_median(double *samples, size_t count);

/* "faster", "slower", or "a tie" if the interval includes 1 or the median is within TIE_PERCENT
 * of it. */
const char *verdict(struct estimate speed_up);

#endif
