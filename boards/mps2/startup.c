/* Start-up code of the kind that a vendor supplies. Latchkey needs only the two handlers' names. */
#include <latchkey/board.h>

extern uint32_t stack_top[], data_image[], data_start[], data_end[], bss_start[], bss_end[];
extern void (*const constructors[])(void);
extern void (*const constructors_end[])(void);

int main(void);
void Reset_Handler(void);

static void unexpected(void)
{
    lk_board_write("an unexpected exception\n");
    lk_board_stop(1);
}

__attribute__((weak, alias("unexpected"))) void PendSV_Handler(void);
__attribute__((weak, alias("unexpected"))) void SysTick_Handler(void);
__attribute__((weak, alias("unexpected"))) void TIMER0_Handler(void);

void Reset_Handler(void)
{
#ifdef __ARM_FP
    *(volatile uint32_t *)0xe000ed88 |= 0xfU << 20; /* allows floating point */
    __asm__ __volatile__("dsb\n\tisb");
#endif
    const uint32_t *from = data_image;
    for (volatile uint32_t *word = data_start; word < data_end; word++)
        *word = *from++;
    for (volatile uint32_t *word = bss_start; word < bss_end; word++)
        *word = 0;
    for (size_t i = 0; &constructors[i] < constructors_end; i++)
        constructors[i]();
    lk_board_stop(main());
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[15 + 32])(void);
} vectors = {stack_top,
             {Reset_Handler, unexpected, unexpected, [13] = PendSV_Handler, SysTick_Handler,
              [15 + 8] = TIMER0_Handler}};
