#include "stage.h"

#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

void require(int holds)
{
    if (!holds)
        abort();
}

static void *act(void *arg)
{
    struct actor *actor = arg;
    actor->id = gettid();
    actor->part();
    return NULL;
}

static bool is_asleep(int id)
{
    char text[256];
    (void)snprintf(text, sizeof text, "/proc/self/task/%d/stat", id);
    FILE *file = fopen(text, "r");
    require(file && fgets(text, sizeof text, file));
    (void)fclose(file);
    return strstr(text, ") S ");
}

void start_until_asleep(struct actor *actor, void (*part)(void))
{
    actor->part = part;
    actor->id = 0;
    require(pthread_create(&actor->thread, NULL, act, actor) == 0);
    while (!actor->id || !is_asleep(actor->id))
        nanosleep(&(struct timespec){.tv_nsec = 50000}, NULL);
}

void finish(struct actor *actor)
{
    require(pthread_join(actor->thread, NULL) == 0);
}

void pass_ms(long milliseconds)
{
    nanosleep(&(struct timespec){milliseconds / 1000, milliseconds % 1000 * 1000000}, NULL);
}

int play(const struct scene *scenes, int argc, char **argv)
{
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    for (; argc == 2 && scenes->name; scenes++) {
        if (strcmp(scenes->name, argv[1]) == 0) {
            scenes->play();
            return 0;
        }
    }
    (void)fputs("no such scene\n", stderr);
    return 1;
}
