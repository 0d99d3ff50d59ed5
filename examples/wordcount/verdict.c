#include "verdict.h"

#include <stdlib.h>

static int compare_samples(const void *a, const void *b)
{
    double first = *(const double *)a;
    double second = *(const double *)b;
    return (first > second) - (first < second);
}

/* How many samples the interval leaves out at each end. This is the sign test, which assumes no
 * shape for the noise: each sample falls below the true median as a coin falls heads. */
static size_t left_out(size_t count)
{
    double exactly = 1; /* the chance of that many heads */
    for (size_t i = 0; i < count; i++)
        exactly /= 2;
    double at_most = exactly;
    for (size_t heads = 0;; heads++) {
        exactly *= (double)(count - heads) / (double)(heads + 1);
        at_most += exactly;
        if (at_most > 0.025)
            return heads;
    }
}

struct estimate estimate_median(double *samples, size_t count)
{
    qsort(samples, count, sizeof *samples, compare_samples);
    size_t outer = left_out(count);
    return (struct estimate){.median = (samples[(count - 1) / 2] + samples[count / 2]) / 2,
                             .low = samples[outer],
                             .high = samples[count - 1 - outer]};
}

const char *verdict(struct estimate speed_up)
{
    double margin = 1 + (double)TIE_PERCENT / 100;
    if (speed_up.low > 1 && speed_up.median > margin)
        return "faster";
    if (speed_up.high < 1 && speed_up.median < 1 / margin)
        return "slower";
    return "a tie";
}
