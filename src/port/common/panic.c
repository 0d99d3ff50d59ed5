/* The last word of a program that must stop. */
#include "port_state.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include <time.h>
#include <unistd.h>

void lk_say(const char *message)
{
    for (size_t left = strlen(message); left > 0;) {
        ssize_t written = write(STDERR_FILENO, message, left);
        if (written < 0 && errno == EINTR)
            continue;
        if (written <= 0)
            break;
        message += written;
        left -= (size_t)written;
    }
}

void lk_port_panic(const char *message)
{
    int earlier;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &earlier);
    /* If another thread is already stopping the program, let its message be the only one. */
    if (lk_swap(&lk_process_state()->panicking, 1, LK_RELAXED)) {
        struct timespec second = {1, 0};
        nanosleep(&second, NULL);
    }
    lk_say(message);
    abort();
}
