/* Closing a descriptor that others are using. Each call counts itself in, so the number cannot pass
 * to another file between a wait and the read that follows it. */
#include "descriptors.h"
#include "wait/address.h"

#include <fcntl.h>
#include <sys/syscall.h>

enum {
    DRAINING = 1, /* lk_close() waits for the users, and new ones fail */
    CLOSING = 2,  /* it is in the kernel. A new user may have the number's next file, and waits. */
    ONE_USER = 4
};

enum { CHUNK_SIZE = LK_FD_CHUNK * sizeof(struct lk_descriptor) };

__attribute__((noinline)) static struct lk_descriptor *make_chunk(uint32_t index)
{
    uint32_t used = lk_load(&lk_runtime.fd_chunks_used, LK_RELAXED);
    while (used <= index && !lk_cas(&lk_runtime.fd_chunks_used, &used, index + 1, LK_RELAXED)) {
    }
    struct lk_descriptor *chunk = lk_port_map(CHUNK_SIZE);
    struct lk_descriptor *other = NULL;
    if (!chunk || lk_cas(&lk_runtime.descriptors[index], &other, chunk, LK_RELEASE))
        return chunk;
    lk_port_unmap(chunk, CHUNK_SIZE);
    return lk_load(&lk_runtime.descriptors[index], LK_ACQUIRE);
}

static int change_users(int fd, struct lk_descriptor **found, uint32_t addend)
{
    if (fd < 0)
        return EBADF;
    uint32_t index = (uint32_t)fd / LK_FD_CHUNK;
    struct lk_descriptor *chunk = lk_load(&lk_runtime.descriptors[index], LK_ACQUIRE);
    if (!chunk && !(chunk = make_chunk(index)))
        return ENOMEM;
    *found = &chunk[fd % LK_FD_CHUNK];
    uint32_t *users = &(*found)->users;
    for (;;) {
        uint32_t seen = lk_load(users, LK_RELAXED);
        if (seen & DRAINING)
            return EBADF;
        if (seen & CLOSING)
            lk_sleep_on_address(users, seen, LK_FOREVER);
        else if (lk_cas(users, &seen, seen + addend, LK_ACQUIRE))
            return 0;
    }
}

int lk_descriptor_enter(int fd, struct lk_descriptor **descriptor)
{
    return change_users(fd, descriptor, ONE_USER);
}

void lk_descriptor_leave(struct lk_descriptor *descriptor)
{
    if (lk_fetch_sub(&descriptor->users, ONE_USER, LK_RELEASE) == ONE_USER + DRAINING)
        lk_wake_address(&descriptor->users);
}

bool lk_descriptor_is_closing(const struct lk_descriptor *descriptor)
{
    return lk_load(&descriptor->users, LK_RELAXED) & DRAINING;
}

int lk_close(int fd)
{
    struct lk_descriptor *descriptor;
    int error = change_users(fd, &descriptor, DRAINING);
    if (error)
        return error;
    /* Whoever queues after we have had the guard sees the flag. */
    struct lk_queue queue = lk_queue_lock((uintptr_t)fd, LK_QUEUE_DESCRIPTOR);
    for (struct lk_waiter *entry = lk_queue_first(&queue); entry; entry = entry->next)
        lk_fd_watch_settle((struct lk_fd_watch *)entry, EBADF, NULL);
    lk_queue_unlock(&queue);
    for (uint32_t seen; (seen = lk_load(&descriptor->users, LK_ACQUIRE)) != DRAINING;)
        lk_sleep_on_address(&descriptor->users, seen, LK_FOREVER);

    /* The last close of a file can linger, and must not hold up the number's next. */
    long kept = lk_linux_call(SYS_fcntl, fd, F_DUPFD_CLOEXEC, 0, 0, 0, 0);
    lk_store(&descriptor->misses, 0, LK_RELAXED);
    lk_store(&descriptor->users, CLOSING, LK_SEQ_CST);
    error = (int)-lk_linux_call(SYS_close, fd, 0, 0, 0, 0, 0);
    lk_store(&descriptor->users, 0, LK_RELEASE);
    lk_wake_address(&descriptor->users);
    if (kept >= 0)
        lk_linux_call(SYS_close, kept, 0, 0, 0, 0, 0);
    return error == EINTR ? 0 : error; /* it is closed all the same */
}

/* The users were the parent's threads. */
static void forget_users(void)
{
    for (uint32_t index = 0; index < lk_runtime.fd_chunks_used; index++) {
        if (lk_runtime.descriptors[index])
            lk_port_unmap(lk_runtime.descriptors[index], CHUNK_SIZE);
        lk_runtime.descriptors[index] = NULL;
    }
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(forget_users);
}
