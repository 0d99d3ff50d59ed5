#ifndef LK_ARCH_H
#define LK_ARCH_H

/* No spin hint is known for this processor. */
static inline void lk_arch_relax(void) {}

#endif
