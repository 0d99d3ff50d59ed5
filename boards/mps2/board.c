/* QEMU's MPS2 boards, AN385 and AN386, run with -semihosting. */
#include <latchkey/board.h>
#include <latchkey/uart.h>

uint32_t lk_board_hertz(void)
{
    return 25000000;
}

void lk_board_write(const char *text)
{
    enum { IS_FULL = 1, SENDS = 1 };
    if (!(LK_UART_CONTROL & SENDS))
        LK_UART_CONTROL |= SENDS;
    for (; *text; text++) {
        while (LK_UART_STATE & IS_FULL) {
        }
        LK_UART_DATA = (uint8_t)*text;
    }
}

void lk_board_stop(int status)
{
    enum { EXIT_EXTENDED = 0x20, APPLICATION_EXIT = 0x20026 };
    const int arguments[] = {APPLICATION_EXIT, status};
    for (;;)
        __asm__ __volatile__("mov r0, %0\n\tmov r1, %1\n\tbkpt 0xab"
                             :
                             : "r"(EXIT_EXTENDED), "r"(arguments)
                             : "r0", "r1", "memory");
}
