/* For scenes in which it is certain who waits for whom. */
#ifndef STAGE_H
#define STAGE_H

#include <pthread.h>
#include <stdatomic.h>
#include <stddef.h>

/* A function that the profile should name. */
#define SITE __attribute__((noinline)) static void

struct actor {
    pthread_t thread;
    void (*part)(void);
    atomic_int id;
};

/* Starts a thread, and returns when it is asleep. */
void start_until_asleep(struct actor *actor, void (*part)(void));
void finish(struct actor *actor);
void pass_ms(long milliseconds);
void require(int holds);

struct scene {
    const char *name;
    void (*play)(void);
};

/* Plays the one that the command line names. The list ends with a NULL name. */
int play(const struct scene *scenes, int argc, char **argv);

#endif
