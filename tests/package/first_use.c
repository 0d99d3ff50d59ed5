/* A new thread uses a plug-in's locks with no call of malloc, and ends after the plug-in is closed.
 * Usage: first_use PLUGIN */
#include "check.h"
#include "plugin.h"

#include <dlfcn.h>
#include <pthread.h>

void *glibc_malloc(size_t size) __asm__("__libc_malloc");

static const struct module *plugin;
static pthread_barrier_t step;
static __thread int allocations;

void *malloc(size_t size)
{
    allocations++;
    return glibc_malloc(size);
}

static void *use(void *unused)
{
    static lk_mutex mutex;
    static lk_sem sem;
    CHECK(plugin->sem_post(&sem) == 0);
    plugin->lock(&mutex);
    plugin->unlock(&mutex);
    CHECK(allocations == 0);
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    return unused;
}

int main(int argc, char **argv)
{
    pthread_t thread;
    void *handle = argc == 2 ? dlopen(argv[1], RTLD_NOW) : NULL;
    CHECK(handle && (plugin = dlsym(handle, "module")));
    CHECK(pthread_barrier_init(&step, NULL, 2) == 0);
    CHECK(pthread_create(&thread, NULL, use, NULL) == 0);
    pthread_barrier_wait(&step);
    CHECK(dlclose(handle) == 0);
    pthread_barrier_wait(&step);
    return pthread_join(thread, NULL);
}
