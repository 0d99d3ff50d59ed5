/* Resolving a name. getaddrinfo() cannot be interrupted, so it runs on a thread that a caller who
 * gives up leaves behind. Whichever of the two is last frees the request. */
#include "latchkey/io.h"
#include "latchkey/sem.h"
#include "runtime.h"
#include "wait/deadline.h"

#include <netdb.h>
#include <stdlib.h>
#include <string.h>

struct request {
    char *host;
    char *service;
    struct addrinfo hints;
    bool has_hints;
    struct addrinfo *found;
    int error;
    lk_sem done;
    uint32_t users; /* atomic */
};

static void let_go(struct request *request)
{
    lk_observe_in_handler(LK_EVENT_SENDING, request);
    if (lk_fetch_sub(&request->users, 1, LK_ACQ_REL) > 1)
        return;
    lk_observe_in_handler(LK_EVENT_RECEIVED, request);
    if (request->found)
        freeaddrinfo(request->found);
    free(request->host);
    free(request->service);
    free(request);
}

static int error_of(int result)
{
    switch (result) {
    case 0:
        return 0;
    case EAI_NONAME:
    case EAI_NODATA:
    case EAI_ADDRFAMILY:
    case EAI_SERVICE:
        return ENOENT;
    case EAI_AGAIN:
        return EAGAIN;
    case EAI_FAIL:
        return EIO;
    case EAI_MEMORY:
        return ENOMEM;
    case EAI_SYSTEM:
        return errno ? errno : EIO;
    default:
        return EINVAL;
    }
}

static void *look_up(void *arg)
{
    struct request *request = arg;
    request->error =
        error_of(getaddrinfo(request->host, request->service,
                             request->has_hints ? &request->hints : NULL, &request->found));
    lk_sem_post(&request->done);
    let_go(request);
    return NULL;
}

__attribute__((noinline)) static int start(struct request **made, const char *host,
                                           const char *service, const struct addrinfo *hints)
{
    int saved = errno;
    struct request *request = *made = calloc(1, sizeof *request);
    int error = ENOMEM;
    if (request) {
        request->host = host ? strdup(host) : NULL;
        request->service = service ? strdup(service) : NULL;
        request->has_hints = hints != NULL;
        request->hints = hints ? *hints : request->hints;
        request->users = 2;
        if (!host == !request->host && !service == !request->service)
            error = lk_start_helper(look_up, request) ? 0 : EAGAIN;
        if (error)
            request->users = 1;
    }
    errno = saved;
    return error;
}

static int resolve(const char *host, const char *service, const struct addrinfo *hints,
                   struct addrinfo **found, bool may_give_up, lk_time deadline)
{
    struct request *request;
    *found = NULL;
    int error = start(&request, host, service, hints);
    if (!error && may_give_up)
        error = lk_sem_wait_until(&request->done, deadline);
    else if (!error)
        lk_sem_wait(&request->done);
    if (!error) {
        error = request->error;
        *found = request->found;
        request->found = NULL;
    }
    if (request)
        let_go(request);
    return error;
}

int lk_resolve(const char *host, const char *service, const struct addrinfo *hints,
               struct addrinfo **found)
{
    return resolve(host, service, hints, found, false, LK_FOREVER);
}

int lk_resolve_until(const char *host, const char *service, const struct addrinfo *hints,
                     struct addrinfo **found, lk_time deadline)
{
    return resolve(host, service, hints, found, true, deadline);
}
