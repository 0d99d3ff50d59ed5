/* Everything for QEMU's virt board. It boots every hart and calls main() on hart 0. Returning from
 * main() powers off. */
#include <latchkey/uart.h>
