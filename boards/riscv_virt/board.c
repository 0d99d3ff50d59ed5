/* QEMU's virt board for RISC-V, of 32 or 64 bits: a 16550 UART, a CLINT and a PLIC. */
#include <latchkey/board.h>
#include <latchkey/uart.h>

#define REGISTER(address) (*(volatile uint32_t *)(uintptr_t)(address))
#define FINISHER REGISTER(0x100000)
#define PLIC_PRIORITY(source) REGISTER(0xc000000 + 4 * (source))
#define PLIC_ENABLE(source) REGISTER(0xc002000 + (source) / 32 * 4)
#define PLIC_CLAIM REGISTER(0xc200004)

enum { MTIMECMP = 0x2004000, MTIME = 0x200bff8, NS_PER_COUNT = 100 };
enum { UART_HAS_ROOM = 0x20, FINISH_PASS = 0x5555, FINISH_FAIL = 0x3333 };

volatile uint32_t *const lk_board_software_interrupts = (volatile uint32_t *)0x2000000;

void lk_board_write(const char *text)
{
    for (; *text; text++) {
        while (!(LK_UART_STATUS & UART_HAS_ROOM)) {
        }
        LK_UART_DATA = (uint8_t)*text;
    }
}

void lk_board_stop(int status)
{
    FINISHER = status ? (uint32_t)status << 16 | FINISH_FAIL : FINISH_PASS;
    for (;;)
        __asm__ __volatile__("wfi");
}

lk_time lk_board_now(void)
{
    if (sizeof(uintptr_t) == sizeof(lk_time))
        return *(volatile lk_time *)MTIME * NS_PER_COUNT;
    for (;;) {
        uint32_t high = REGISTER(MTIME + 4);
        uint32_t low = REGISTER(MTIME);
        if (high == REGISTER(MTIME + 4))
            return ((lk_time)high << 32 | low) * NS_PER_COUNT;
    }
}

/* The upper half goes out of reach first, so that no mixture of the two times is ever due. */
void lk_board_set_alarm(lk_time time)
{
    uintptr_t hart;
    __asm__ __volatile__("csrr %0, mhartid" : "=r"(hart));
    uint64_t count = (uint64_t)time / NS_PER_COUNT + 1;
    uintptr_t compare = MTIMECMP + 8 * hart;
    if (sizeof(uintptr_t) == sizeof count) {
        *(volatile uint64_t *)compare = count;
        return;
    }
    REGISTER(compare + 4) = INT32_MAX;
    REGISTER(compare) = (uint32_t)count;
    REGISTER(compare + 4) = (uint32_t)(count >> 32);
}

int lk_board_next_interrupt(void)
{
    return (int)PLIC_CLAIM;
}

/* The source stays enabled, or the PLIC would ignore the completion of one that it has handed out.
 */
void lk_board_allow_interrupt(int source, bool allows)
{
    uint32_t number = (uint32_t)source;
    PLIC_ENABLE(number) |= 1U << number % 32;
    PLIC_CLAIM = number;
    PLIC_PRIORITY(number) = allows;
}
