/* A dlsym() that takes locks, as it does when it allocates and the allocator locks. */
#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved */
void *dlsym(void *handle, const char *name)
{
    static const char *const versions[] = {"GLIBC_2.34", "GLIBC_2.2.5", "GLIBC_2.17"};
    if (pthread_mutex_trylock(&mutex) != 0)
        __builtin_trap();
    pthread_mutex_unlock(&mutex);
    pthread_cond_signal(&cond);

    union {
        void *address;
        void *(*call)(void *, const char *);
    } real = {NULL};
    for (int i = 0; i < 3 && !real.address; i++)
        real.address = dlvsym(RTLD_DEFAULT, "dlsym", versions[i]);
    return real.call(handle == RTLD_NEXT ? dlopen(LIBC_SO, RTLD_NOW) : handle, name);
}

int main(void)
{
    return pthread_mutex_trylock(&mutex) || pthread_mutex_unlock(&mutex);
}
