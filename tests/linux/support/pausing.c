#include "pausing.h"

#include <signal.h>
#include <ucontext.h>
#include <unistd.h>

#include "host.h"
#include "interposer.h"

#if defined(__x86_64__)
#define RESULT_REGISTER(context) ((context)->uc_mcontext.gregs[REG_RAX])
#elif defined(__i386__)
#define RESULT_REGISTER(context) ((context)->uc_mcontext.gregs[REG_EAX])
#elif defined(__aarch64__)
#define RESULT_REGISTER(context) ((context)->uc_mcontext.regs[0])
#elif defined(__riscv)
#define RESULT_REGISTER(context) ((context)->uc_mcontext.__gregs[10])
#else
#define RESULT_REGISTER(context) (test_skip("this processor's registers are unknown"), (context))
#endif

enum { NONE, WAS_AWAKE, PAUSED, RESUMED };

static struct pause *_Atomic wanted;

static void stay(int number, siginfo_t *info, void *context)
{
    (void)number;
    (void)info;
    struct pause *pause = wanted;
    if ((long)RESULT_REGISTER((ucontext_t *)context) != -EINTR || was_waiting_for_a_guard()) {
        pause->answer = WAS_AWAKE;
        return;
    }
    int saved = errno;
    char byte;
    pause->answer = PAUSED;
    CHECK_EQ(read(pause->ends[0], &byte, 1), 1);
    pause->answer = RESUMED;
    errno = saved;
}

void pause_thread(struct pause *pause, struct test_thread *thread)
{
    if (UNDER_TSAN)
        test_skip("ThreadSanitizer puts off a signal until the thread is out of its sleep");
    struct sigaction action = {.sa_sigaction = stay, .sa_flags = SA_SIGINFO};
    CHECK_EQ(sigaction(SIGUSR1, &action, NULL), 0);
    CHECK_EQ(pipe(pause->ends), 0);
    wanted = pause;
    do {
        pause->answer = NONE;
        await_asleep(thread);
        signal_thread(thread, SIGUSR1);
        YIELD_UNTIL(pause->answer != NONE);
    } while (pause->answer != PAUSED);
}

void resume_thread(struct pause *pause)
{
    CHECK_EQ(write(pause->ends[1], "", 1), 1);
    YIELD_UNTIL(pause->answer == RESUMED);
    close(pause->ends[0]);
    close(pause->ends[1]);
}
