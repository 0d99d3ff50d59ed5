/* What the files for RISC-V share. */
#ifndef LK_RUNTIME_RISCV_H
#define LK_RUNTIME_RISCV_H

#include "runtime/bare/runtime.h"

enum { LK_SOFTWARE_TRAP = 3, LK_TIMER_TRAP = 7, LK_EXTERNAL_TRAP = 11 };

/* A symbol of the linker script's whose value is a small number, and no address. */
#define LK_LINKED_NUMBER(name)                                                                     \
    __extension__({                                                                                \
        uintptr_t lk_number;                                                                       \
        __asm__("lui %0, %%hi(" #name ")\n\taddi %0, %0, %%lo(" #name ")" : "=r"(lk_number));      \
        lk_number;                                                                                 \
    })

/* entry.S */
void lk_trap(void);
void lk_call_on_stack(void (*function)(void), void *sp);

/* harts.c, only for several. */
void lk_harts_start(const uint32_t *device_tree);
void lk_on_software_trap(void);
_Noreturn void lk_serve_runs(void);

#endif
