/* The package's flags put this in front of the system's <errno.h>.
 *
 * A fiber's errno is saved and restored as it switches, but it may resume on another thread, where
 * errno has another address. The C library tells compilers that the address never changes. This
 * definition asks for it at each use. -DLK_PLAIN_ERRNO leaves errno alone. */
#pragma GCC system_header
#include_next <errno.h>

#if !defined(LATCHKEY_ERRNO_H) && !defined(LK_PLAIN_ERRNO) && !defined(__ASSEMBLER__) &&           \
    defined(errno) && defined(__linux__)
#define LATCHKEY_ERRNO_H

/* In `errno = f()`, gcc's C finds the address before it calls f, unless the object is atomic.
 * That brings false warnings for `&errno` and for `errno = 0, f()`, so it is on request. */
#if !defined(LK_ATOMIC_ERRNO) || defined(__cplusplus) || defined(__clang__)
typedef int lk_errno_type;
#else
__extension__ typedef _Atomic int lk_errno_type;
#endif

extern __inline__ __attribute__((__gnu_inline__, __always_inline__)) lk_errno_type *
lk_errno_location(void)
{
    int *(*lk_find)(void) = __errno_location;
    __asm__ __volatile__("" : "+r"(lk_find));
    return (lk_errno_type *)lk_find();
}

#undef errno
#define errno (*lk_errno_location())
#endif
