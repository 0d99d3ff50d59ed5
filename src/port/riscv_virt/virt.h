/* QEMU's RISC-V board: its devices, its harts, and masking interrupts. */
#ifndef LK_PORT_VIRT_H
#define LK_PORT_VIRT_H

#include "arch.h"
#include "latchkey/riscv_virt.h"
#include "port/port.h"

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

/* board.c: digits into a buffer of at least 21 bytes. Returns where they start. */
char *lk_decimal(char *buffer, uint64_t number);

/* Copies as much as fits before `end`, and returns where the terminator is. */
char *lk_append(char *text, const char *end, const char *words);

#endif
