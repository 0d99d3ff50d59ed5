/* A user's program, for builds.sh. Its argument names a mistake to make, or none. */
#include <errno.h>
#include <latchkey.h>
#include <setjmp.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { FIBERS = 8, ROUNDS = 200 };

static lk_mutex mutex;
static lk_sem handed;
static long total;
static long racy;
static atomic_bool released;

static void must(bool claim)
{
    if (!claim)
        abort();
}

/* AddressSanitizer must know the bounds of the stack to clean up after this. */
__attribute__((noinline)) static void jump_back(jmp_buf *back)
{
    char text[64];
    must(snprintf(text, sizeof(text), "%p", (void *)back) > 0);
    longjmp(*back, 1);
}

static void jump(void)
{
    jmp_buf back;
    if (!setjmp(back))
        jump_back(&back);
}

static void work(void *result)
{
    for (int i = 0; i < ROUNDS; i++) {
        LK_SCOPED_LOCK(&mutex);
        long before = total;
        if (i % 50)
            lk_yield();
        else
            must(lk_sleep_until(lk_after(10000)) == 0);
        total = before + 1;
    }
    jump();
    *(int *)result = 1;
}

static void hog(void *result)
{
    while (!released)
        continue;
    *(int *)result = 1;
    must(lk_sem_post(&handed) == 0);
}

/* These share nothing but a thread's errno and, one after the other, a stack. */
static void keep_to_itself(void *unused)
{
    (void)unused;
    char digits[32];
    must(snprintf(digits, sizeof(digits), "%d", ROUNDS) > 0);
    errno = 0;
    must(strtol(digits, NULL, 10) == ROUNDS && errno == 0);
}

static void behave(void *unused)
{
    for (int i = 0; i < FIBERS; i++) {
        must(lk_spawn(NULL, NULL, keep_to_itself, unused) == 0);
        lk_yield();
    }
    lk_fiber *fibers[FIBERS];
    int results[FIBERS + 1] = {0};
    must(lk_spawn(NULL, NULL, hog, &results[FIBERS]) == 0);
    for (int i = 0; i < FIBERS; i++)
        must(lk_spawn(&fibers[i], &(lk_fiber_options){.priority = i % 2}, work, &results[i]) == 0);
    must(lk_sleep_until(lk_after(2000000)) == 0);
    released = true;
    lk_sem_wait(&handed);
    must(results[FIBERS]);
    for (int i = 0; i < FIBERS; i++)
        must(lk_join(fibers[i]) == 0 && results[i]);
}

static void write_unlocked(void *unused)
{
    (void)unused;
    racy++;
    lk_yield();
}

static void race(void *unused)
{
    for (int i = 0; i < 2; i++)
        must(lk_spawn(NULL, &(lk_fiber_options){.name = "racer"}, write_unlocked, unused) == 0);
}

static void overrun(void *text)
{
    char buffer[4];
    lk_yield();
    memcpy(buffer, text, strlen(text) + 1);
    puts(buffer);
}

int main(int argc, char **argv)
{
    if (argc > 1)
        return lk_run(&(lk_sched_options){.workers = 1}, strcmp(argv[1], "race") ? overrun : race,
                      argv[1]) +
               (racy < 0);
    for (unsigned workers = 1; workers <= 2; workers++) {
        total = 0;
        released = false;
        for (int again = 0; again < 2; again++)
            must(lk_run(&(lk_sched_options){.workers = workers}, behave, NULL) == 0);
        must(total == 2 * FIBERS * ROUNDS);
    }
    return 0;
}
