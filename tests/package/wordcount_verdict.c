/* Prints what the demo would conclude from the speed-ups in its arguments. */
#include "../../examples/wordcount/verdict.h"

#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
    double ratios[MOST_PAIRS];
    size_t count = 0;
    for (int i = 1; i < argc && count < MOST_PAIRS; i++)
        ratios[count++] = strtod(argv[i], NULL);
    struct estimate speed_up = estimate_median(ratios, count);
    printf("%g in %g to %g: %s\n", speed_up.median, speed_up.low, speed_up.high, verdict(speed_up));
    return 0;
}
