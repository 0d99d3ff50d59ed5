/* A program that does not link Latchkey starts threads, and only then loads plug-ins that do. Those
 * threads, later ones and fibers contend for one mutex.
 * Usage: dlopen_host local|global PLUGIN PLUGIN */
#include "dlopen_plugin.h"

#include "../package/check.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>

enum { THREADS = 4, ROUNDS = 20000, FIBERS = 50 };

static const struct plugin *plugins[2];
static pthread_barrier_t all_here;
static struct tally tally;

static const struct plugin *load(const char *path, int scope)
{
    void *handle = dlopen(path, RTLD_NOW | scope);
    if (!handle)
        fprintf(stderr, "%s\n", dlerror());
    return handle ? dlsym(handle, "plugin") : NULL;
}

static void meet(void)
{
    pthread_barrier_wait(&all_here);
}

static void *contend(void *unused)
{
    meet();
    for (int i = 1; i <= ROUNDS; i++)
        plugins[i % 2]->add(&tally);
    return unused;
}

int main(int argc, char **argv)
{
    CHECK(argc == 4);
    pthread_t threads[THREADS];
    CHECK(pthread_barrier_init(&all_here, NULL, THREADS + 1) == 0);
    for (int i = 0; i < THREADS / 2; i++)
        CHECK(pthread_create(&threads[i], NULL, contend, NULL) == 0);
    for (int i = 0; i < 2; i++) {
        plugins[i] = load(argv[2 + i], strcmp(argv[1], "global") == 0 ? RTLD_GLOBAL : RTLD_LOCAL);
        CHECK(plugins[i] != NULL);
    }
    for (int i = THREADS / 2; i < THREADS; i++)
        CHECK(pthread_create(&threads[i], NULL, contend, NULL) == 0);

    plugins[0]->add_in_their_way(&tally, meet, THREADS);
    CHECK(plugins[1]->add_in_fibers(&tally, FIBERS) == (ON_POSIX_PORT ? ENOTSUP : 0));
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_join(threads[i], NULL) == 0);
    CHECK(tally.count == 1 + THREADS * ROUNDS + (ON_POSIX_PORT ? 0 : FIBERS));
    return 0;
}
