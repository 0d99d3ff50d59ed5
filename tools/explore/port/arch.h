#ifndef LK_ARCH_H
#define LK_ARCH_H

/* The explorer lets time pass here. */
void lk_arch_relax(void);

#define lk_arch_prefetch_to_write(address) ((void)(address))

#endif
