/* The policy is the library's; src/lock/adaptive_spin.h has the reasons. An eager spinner takes a
 * lock the moment it is free. But where its threads come straight back, the lock is fastest if one
 * keeps it for a long stretch, so there a patient spinner looks only now and then. A spinner finds
 * out which by sometimes watching a free lock in place of taking it. */
#include "spin.h"

#include <errno.h>
#include <stdint.h>

enum {
    BUDGET_NS = 20000,
    FIRST_GAP_NS = 40,
    LAST_GAP_NS = 200,
    PATIENT_GAP_NS = 16000,
    PATIENT_LOOKS = 4,
    SPINS_PER_WATCH = 8,
    WATCH_GAP_NS = 100,
    WATCH_LOOKS = 6,
    MOST_EVIDENCE = 3,
    MOST_FAILURES = 8
};

static __thread struct {
    uint8_t failures; /* in a row. Each doubles the number of spins that are then skipped. */
    uint8_t skips;
    uint8_t spins;
    int8_t retaken; /* above 0 if the locks that it has watched were mostly taken again at once */
} self;

static int pause_ns = 20;

/* The counter runs at 2 to 4 GHz, which is near enough. The dynamic linker has just read it too. */
void spin_calibrate(void)
{
    enum { TRIALS = 3, PAUSES = 16, TICKS_PER_NS = 3, LONGEST_NS = 100 };
    uint64_t least = LONGEST_NS;
    for (int trial = 0; trial < TRIALS; trial++) {
        uint64_t start = __builtin_ia32_rdtsc();
        for (int i = 0; i < PAUSES; i++)
            __builtin_ia32_pause();
        uint64_t each = (__builtin_ia32_rdtsc() - start) / PAUSES / TICKS_PER_NS;
        least = each < least ? each : least;
    }
    pause_ns = least ? (int)least : 1;
}

static void let_pass(int nanoseconds)
{
    for (; nanoseconds > 0; nanoseconds -= pause_ns)
        __builtin_ia32_pause();
}

static int spin_patiently(void *lock, const struct spin_kind *kind)
{
    int result = EBUSY;
    for (int look = 0; look < PATIENT_LOOKS && result == EBUSY; look++) {
        let_pass(PATIENT_GAP_NS);
        if (!kind->looks_busy(lock))
            result = kind->try_lock(lock);
    }
    return result;
}

static bool is_retaken(const void *lock, const struct spin_kind *kind)
{
    for (int look = 0; look < WATCH_LOOKS; look++) {
        let_pass(WATCH_GAP_NS);
        if (kind->looks_busy(lock)) {
            if (self.retaken < MOST_EVIDENCE)
                self.retaken++;
            return true;
        }
    }
    if (self.retaken > 1 - MOST_EVIDENCE)
        self.retaken--;
    return false;
}

static int spin_eagerly(void *lock, const struct spin_kind *kind, bool watches)
{
    int result = EBUSY;
    for (int left = BUDGET_NS, gap = FIRST_GAP_NS; left > 0 && result == EBUSY;) {
        let_pass(gap);
        left -= gap;
        gap = 2 * gap < LAST_GAP_NS ? 2 * gap : LAST_GAP_NS;
        if (kind->looks_busy(lock))
            continue;
        if (watches && is_retaken(lock, kind))
            return spin_patiently(lock, kind);
        watches = false;
        result = kind->try_lock(lock);
    }
    return result;
}

int spin_for(void *lock, const struct spin_kind *kind)
{
    if (self.skips) {
        self.skips--;
        return EBUSY;
    }
    bool watches = kind->may_be_patient && ++self.spins % SPINS_PER_WATCH == 0;
    int result = kind->may_be_patient && !watches && self.retaken > 0
                     ? spin_patiently(lock, kind)
                     : spin_eagerly(lock, kind, watches);
    if (result != EBUSY) {
        self.failures = 0;
    } else {
        self.skips = (uint8_t)((1U << self.failures) - 1);
        if (self.failures < MOST_FAILURES)
            self.failures++;
    }
    return result;
}
