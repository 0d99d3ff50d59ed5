/* Thread ids. POSIX has no small number for a thread, so they are given out in rotation, passing
 * over those in use. A key's destructor gives a number back. Later destructors may still lock under
 * it, so it must not come round again soon. */
#include "port_state.h"

#include <stdio.h>

static uint32_t *word_of(uint32_t number)
{
    return &lk_posix_process.numbers_in_use[number / 32];
}

static uint32_t bit_of(uint32_t number)
{
    return UINT32_C(1) << number % 32;
}

static uint32_t take_number(void)
{
    for (uint32_t tries = 0; tries <= LK_THREAD_NUMBER_MASK; tries++) {
        uint32_t number = (lk_fetch_add(&lk_posix_process.last_number, 1, LK_RELAXED) + 1) &
                          LK_THREAD_NUMBER_MASK;
        if (number && !(lk_fetch_or(word_of(number), bit_of(number), LK_RELAXED) & bit_of(number)))
            return number;
    }
    lk_port_panic("latchkey: there is no id left for another thread\n");
}

static void give_back(uint32_t id)
{
    uint32_t number = id & LK_THREAD_NUMBER_MASK;
    lk_fetch_and(word_of(number), ~bit_of(number), LK_RELAXED);
}

/* A number that the rotation is about to reach is kept for good. Only a thread that has outlived
 * millions of others can have one. */
static void on_thread_exit(void *unused)
{
    enum { MARGIN = 1 << 16 };
    (void)unused;
    uint32_t id = lk_load(&lk_posix_thread.id, LK_RELAXED);
    uint32_t last = lk_load(&lk_posix_process.last_number, LK_RELAXED);
    if (((id - last - 1) & LK_THREAD_NUMBER_MASK) >= MARGIN)
        give_back(id);
}

/* A signal handler, or an allocator under pthread_setspecific(), may ask again meanwhile. */
uint32_t lk_port_new_id(void)
{
    uint32_t earlier = 0;
    uint32_t id = lk_id_of_thread(take_number());
    if (!lk_cas(&lk_posix_thread.id, &earlier, id, LK_RELAXED)) {
        give_back(id);
        return earlier;
    }
    int saved = errno;
    if (lk_load(&lk_posix_process.has_exit_key, LK_ACQUIRE))
        pthread_setspecific(lk_posix_process.exit_key, &lk_posix_thread);
    errno = saved;
    return id;
}

/* A number that has been given back proves nothing, since later destructors may still be running.
 */
bool lk_port_has_ended(uint32_t id)
{
    return lk_port_left_behind(id);
}

void lk_port_describe(uint32_t id, char *text, size_t size)
{
    int saved = errno;
    (void)snprintf(text, size, "thread %u%s", (unsigned)(id & LK_THREAD_NUMBER_MASK),
                   lk_port_left_behind(id) ? " of the process that forked this one" : "");
    errno = saved;
}

static bool made_key; /* in this module */

/* Early, because glibc allocates for keys beyond the first 32. A thread that locks before this
 * keeps its number for good. */
LK_AT_START static void start(void)
{
    if (!lk_load(&lk_posix_process.has_exit_key, LK_RELAXED) &&
        pthread_key_create(&lk_posix_process.exit_key, on_thread_exit) == 0) {
        made_key = true;
        lk_store(&lk_posix_process.has_exit_key, true, LK_RELEASE);
    }
}

/* The destructor is about to be unloaded, or the process to end. */
__attribute__((destructor)) static void stop(void)
{
    if (!made_key)
        return;
    lk_store(&lk_posix_process.has_exit_key, false, LK_RELAXED);
    pthread_key_delete(lk_posix_process.exit_key);
}
