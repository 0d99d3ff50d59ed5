/* In each processor's tls.S. */
#ifndef LK_ARCH_TLS_H
#define LK_ARCH_TLS_H

#include <stdint.h>

/* How far lk_self is from the thread pointer, or 0 unless that is the same in every thread.
 *
 * It asks through a TLS descriptor: a function and its argument, which the dynamic linker fills in.
 * For a fixed place, glibc and musl give a function that returns its argument. In a program the
 * linker has put the answer in place of the descriptor's address. */
uintptr_t lk_arch_fixed_self_offset(void);

#endif
