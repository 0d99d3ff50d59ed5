/* What the files of the RISC-V port share.
 *
 * Every context (a fiber, or a hart's boot stack, on which its worker idles) has thread-locals of
 * its own, and a trap runs on the stack that it interrupts. So preempting is an ordinary context
 * switch inside the trap, and no fiber is ever pinned. */
#ifndef LK_PORT_VIRT_H
#define LK_PORT_VIRT_H

#include "latchkey/riscv_virt.h"
#include "sched/sched.h"

#define LK_RAM UINT64_C(0x80000000)
#define LK_DEVICE(type, address) (*(volatile type *)(uintptr_t)(address))
#define LK_MSIP(hart) LK_DEVICE(uint32_t, 0x2000000 + 4 * (hart))
#define LK_MTIMECMP(hart) LK_DEVICE(uint64_t, 0x2004000 + 8 * (hart))
#define LK_MTIME LK_DEVICE(uint64_t, 0x200bff8)

enum { LK_NS_PER_MTIME = 100, LK_TICK_NS = 1000000 };

struct lk_hart {
    _Alignas(64) struct lk_context home;

    /* Only for the hart itself, with interrupts masked. */
    lk_time alarm;
    lk_time next_tick; /* LK_FOREVER while it needs none */
    bool is_busy;      /* its worker is not asleep */

    /* Atomic; see lk_port_heavy_fence(). */
    uint32_t fences_wanted;
    uint32_t fences_done;
};

struct lk_board {
    uint32_t hart_count;
    struct lk_hart harts[LK_MAX_CPUS];
};

extern struct lk_board lk_board;

/* Good only while the caller cannot be preempted. */
static inline unsigned lk_hart_number(void)
{
    uintptr_t number;
    __asm__ __volatile__("csrr %0, mhartid" : "=r"(number));
    return (unsigned)number;
}

static inline struct lk_hart *lk_this_hart(void)
{
    return &lk_board.harts[lk_hart_number()];
}

/* A build that measures masked stretches supplies these; see tests/kernel/measure.c. */
#ifdef LK_MEASURE_MASKING
void lk_masking_begins(void);
void lk_masking_ends(void);
#else
#define lk_masking_begins() ((void)0)
#define lk_masking_ends() ((void)0)
#endif

/* Returns whether interrupts were on, for lk_unmask(). */
static inline bool lk_mask(void)
{
    uintptr_t status;
    __asm__ __volatile__("csrrci %0, mstatus, 8" : "=r"(status) : : "memory");
    if (status & 8)
        lk_masking_begins();
    return status & 8;
}

static inline void lk_unmask(bool were_on)
{
    if (were_on) {
        lk_masking_ends();
        __asm__ __volatile__("csrsi mstatus, 8" : : : "memory");
    }
}

/* Orders memory and devices alike. */
static inline void lk_io_fence(void)
{
    __asm__ __volatile__("fence" : : : "memory");
}

static inline void lk_interrupt_hart(unsigned hart)
{
    lk_io_fence();
    LK_MSIP(hart) = 1;
}

/* Sleeps until *word is no longer `value`. Whoever changes it interrupts this hart. */
void lk_wait_for_change(const uint32_t *word, uint32_t value);

/* boot.c: makes a context's thread-locals at this address, and returns its struct lk_thread. */
size_t lk_locals_size(void);
struct lk_thread *lk_locals_make(char *block);

/* trap.c */
void lk_traps_start(void);
void lk_tick_start(void);

/* run.c: what the other harts do. */
_Noreturn void lk_serve_runs(void);

/* stacks.c */
void lk_stacks_reset(void);

/* interrupts.c */
int lk_device_claim(void); /* with interrupts masked: returns the level to serve, or 0 */
int lk_tick_claim(void);
bool lk_tick_is_attached(void);

/* board.c: digits into a buffer of at least 21 bytes. Returns where they start. */
char *lk_decimal(char *buffer, uint64_t number);

#endif
