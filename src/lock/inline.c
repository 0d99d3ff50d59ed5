/* Emits the exported copies of the public headers' inline functions. */
#define LK_INLINE LK_API __inline__ __attribute__((gnu_inline))

#include "latchkey.h"
