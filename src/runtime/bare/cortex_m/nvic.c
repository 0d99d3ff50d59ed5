/* Attached interrupts. The vector table moves to RAM, so the vendor's needs no change. */
#include "cortex_m.h"

#define LINES (*LK_SYSTEM(uint32_t, 0x4))
#define ENABLES LK_SYSTEM(uint32_t, 0x100)
#define DISABLES LK_SYSTEM(uint32_t, 0x180)
#define VECTORS (*LK_SYSTEM(uint32_t, 0xd08))

enum { MOST_VECTORS = 256, LEVELS_PER_PRIORITY = 4 };

void lk_cpu_allow_interrupt(int source, bool allows)
{
    (allows ? ENABLES : DISABLES)[source / 32] = 1U << source % 32;
}

static void on_interrupt(void)
{
    uintptr_t was = lk_handler_begin();
    int source = (int)lk_arch_exception() - LK_FIRST_IRQ;
    lk_cpu_allow_interrupt(source, false);
    lk_bare.take(source);
    lk_handler_end(was);
}

void lk_cpu_route_interrupt(int source, int level)
{
    static _Alignas(MOST_VECTORS * sizeof(uint32_t)) uint32_t vectors[MOST_VECTORS];
    uint32_t count = LK_FIRST_IRQ + 32 * (LINES % 16 + 1);
    uintptr_t old = VECTORS;
    for (uint32_t i = 0; old != (uintptr_t)vectors && i < count && i < MOST_VECTORS; i++)
        __asm__ __volatile__("ldr %0, [%1]"
                             : "=r"(vectors[i])
                             : "r"(old + i * sizeof *vectors)); /* it may be at 0 */
    vectors[LK_FIRST_IRQ + source] = (uintptr_t)on_interrupt;
    __asm__ __volatile__("dsb" : : : "memory");
    VECTORS = (uintptr_t)vectors;
    __asm__ __volatile__("dsb" : : : "memory");
    *lk_priority_of((uint32_t)(LK_FIRST_IRQ + source)) =
        (uint8_t)(LK_SYSTICK_PRIORITY - level / LEVELS_PER_PRIORITY * LK_PRIORITY_STEP);
}
