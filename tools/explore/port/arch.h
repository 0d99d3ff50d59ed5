#ifndef LK_ARCH_H
#define LK_ARCH_H

/* The explorer lets time pass here. */
void lk_arch_relax(void);

#define LK_FRESH_ADDRESS(variable, out) ((out) = &(variable))

#endif
