/* Loads a plug-in beside another thread, or alone, and says whether membarrier then works.
 * Usage: late_load PLUGIN [alone] */
#include <dlfcn.h>
#include <linux/membarrier.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

static void *idle(void *unused)
{
    pause();
    return unused;
}

int main(int argc, char **argv)
{
    pthread_t thread;
    if (argc < 2 || (argc == 2 && pthread_create(&thread, NULL, idle, NULL) != 0) ||
        !dlopen(argv[1], RTLD_NOW))
        return 1;
    puts(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0) == 0 ? "registered"
                                                                              : "not registered");
    return 0;
}
