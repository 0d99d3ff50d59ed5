/* Interrupt levels, for sharing data with signal handlers. Each thread and fiber has a level, at
 * first 0. A handler attached at a level runs only above the current one. Until then it stays
 * pending, and when the level drops the highest runs first. No system call is made. */
#ifndef LATCHKEY_SPL_H
#define LATCHKEY_SPL_H

#include "spin.h"

LK_BEGIN_DECLS

#define LK_SPL_NONE 0
#define LK_SPL_PREEMPT 1 /* the lowest: at this level or above, a fiber keeps its worker */
#define LK_SPL_MAX 15

/* The out-of-line halves of the calls below. Not for programs to use. */
LK_API int lk_spl_raise_slow(int level);
LK_API void lk_splx_slow(int old_level);

/* Raises the level to at least `level`, and returns the old one for lk_splx(). */
LK_INLINE int lk_spl_raise(int level)
{
#ifdef LK_INLINE_LEVELS
    if (LK_LIKELY(level >= 0 && level <= LK_SPL_MAX)) {
        int old_level = lk_level_get();
        if (LK_LIKELY(level > old_level))
            lk_level_set(level);
        return old_level;
    }
#endif
    return lk_spl_raise_slow(level);
}

LK_INLINE void lk_splx(int old_level)
{
#ifdef LK_INLINE_LEVELS
    if (LK_LIKELY(old_level >= 0 && old_level <= LK_SPL_MAX)) {
        if (LK_LIKELY(old_level == LK_SPL_NONE))
            lk_level_set(LK_SPL_NONE); /* a constant does not wait for the raise's load */
        else
            lk_level_set(old_level);
        if (LK_LIKELY(!lk_level_is_awaited()))
            return;
    }
#endif
    lk_splx_slow(old_level);
}

LK_API int lk_spl_level(void);

/* Installs a handler, which runs at its level and must not block. It runs once for each delivery of
 * the signal. EINVAL for a bad level, or a signal that cannot be caught or put off (such as
 * SIGSEGV) or is the scheduler's (SIGURG); EBUSY if the signal is attached already. */
LK_API int lk_spl_attach(int signal, int level, void (*handler)(int signal, void *arg), void *arg);

/* Puts back the signal's earlier disposition. EINVAL if it is not attached. */
LK_API int lk_spl_detach(int signal);

/* A spin lock that raises the level while it is held, so that handlers up to that level can take it
 * too. All zero bytes is a lock of LK_SPL_MAX. Release several in the reverse order of taking them.
 */
typedef struct LK_CAPABILITY("spin lock") lk_spl_spin {
    lk_spin spin;
    uint8_t level;
    uint8_t old_level;
} lk_spl_spin;

/* EINVAL unless the level is from 1 to LK_SPL_MAX. */
LK_API int lk_spl_spin_init(lk_spl_spin *lock, int level);
LK_API void lk_spl_spin_lock(lk_spl_spin *lock) LK_ACQUIRES(lock);
LK_API bool lk_spl_spin_trylock(lk_spl_spin *lock) LK_TRY_ACQUIRES(true, lock);
LK_API void lk_spl_spin_unlock(lk_spl_spin *lock) LK_RELEASES(lock);

/* Whether the caller holds it. */
LK_API bool lk_spl_spin_is_held(const lk_spl_spin *lock);

LK_END_DECLS

#endif
