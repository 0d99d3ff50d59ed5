/* Prints the least stack, for scripts/stack-bound.py. */
#include <latchkey/bare_metal.h>

int main(void)
{
    lk_uart_write_number(LK_LEAST_STACK);
    return 0;
}
