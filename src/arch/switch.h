/* The context switch, in each processor's switch.S. It keeps what a function call keeps, including
 * the floating-point control state. */
#ifndef LK_ARCH_SWITCH_H
#define LK_ARCH_SWITCH_H

#include <stdint.h>

/* Saves the caller's stack pointer and resumes the other, where this call returns `message`. */
void *lk_arch_switch(void **save, void *resume, void *message);

/* Returns a stack pointer below `top`, a multiple of 16, at which resuming calls
 * start(message, arg), with this floating-point control state. That must not return. */
void *lk_arch_prepare(void *top, void (*start)(void *message, void *arg), void *arg,
                      uint64_t float_modes);

#endif
