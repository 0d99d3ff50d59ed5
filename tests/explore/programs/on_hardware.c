/* Runs the statements FIRST and SECOND side by side on the real processor, many times, and prints
 * the outcomes as interpreter.c does. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#ifndef FIRST
#define FIRST *said = (char)('0' + value + *AT(0));
#define SECOND FIRST
#endif

enum { MOST_ROUNDS = 100000, STOP = -1, LINE = 64, MOST_SAID = 8 };

static struct {
    _Alignas(LINE) int value;
} locations[3];
#define AT(index) (&locations[index].value)

static _Alignas(LINE) atomic_int started;
static _Alignas(LINE) atomic_int ended;
static _Alignas(LINE) char second_said[MOST_SAID];

static int wait_for_change(atomic_int *word, int old)
{
    for (unsigned turns = 1; *word == old; turns++) {
        if (turns % 4096 == 0)
            sched_yield();
    }
    return *word;
}

static void *run_second(void *unused)
{
    for (int round = 0; (round = wait_for_change(&started, round)) != STOP;) {
        char *said = second_said;
        int value = 0;
        SECOND(void) said, (void)value;
        ended = round;
    }
    return unused;
}

int main(void)
{
    pthread_t thread;
    pthread_create(&thread, NULL, run_second, NULL);
    /* On a busy machine a round may take a time slice. */
    time_t last = time(NULL) + 1;
    for (int round = 1; round <= MOST_ROUNDS && (round == 1 || time(NULL) <= last); round++) {
        char first_said[MOST_SAID] = "";
        char *said = first_said;
        int value = 0;
        memset(locations, 0, sizeof locations);
        started = round;
        for (volatile int delay = round % 300; delay; delay--) {
        }
        FIRST(void) said, (void)value;
        wait_for_change(&ended, round - 1);
        printf("%s%s/%d%d%d\n", first_said, second_said, *AT(0), *AT(1), *AT(2));
    }
    started = STOP;
    pthread_join(thread, NULL);
    return 0;
}
