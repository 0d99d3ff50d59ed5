/* Linked into the shared libraries on glibc, which then gives their few thread-locals a fixed place
 * even if they are loaded late; see linux/locals.c. The static library leaves it out, since it
 * would ask the same for all the thread-locals of a plug-in. */
#include "common.h"

#ifdef __GLIBC__
static __thread char claim __attribute__((tls_model("initial-exec")));

__attribute__((used)) void *lk_claim_static_tls(void)
{
    return &claim;
}
#endif
