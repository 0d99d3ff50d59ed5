#ifndef LK_ARCH_H
#define LK_ARCH_H

/* The explorer lets time pass here. */
void lk_arch_relax(void);

#endif
