/* Prints the least stack, for scripts/stack-bound.py. */
#include "bare.h"

int main(void)
{
    lk_uart_write_number(LK_LEAST_STACK + LK_STACK_ALLOWANCE);
    return 0;
}
