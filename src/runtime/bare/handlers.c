/* Handlers that are owed a call, highest level first. They run on the first processor. A context
 * that puts one off stays there until it has run, since a raised level stops preemption and a sleep
 * drops the level first. */
#include "runtime.h"

struct lk_guard lk_handlers_guard;

static struct lk_handler *owed;

/* It may say too much, which costs one look. */
LK_TINY void publish_level(void)
{
    lk_store(&lk_this_thread()->pending_levels, owed ? 1U << owed->level : 0, LK_RELAXED);
}

void lk_handler_owe(struct lk_handler *handler)
{
    if (!handler->owed++) {
        struct lk_handler **link = &owed;
        while (*link && (*link)->level >= handler->level)
            link = &(*link)->next;
        handler->next = *link;
        *link = handler;
    }
    publish_level();
}

bool lk_handler_forgive(struct lk_handler *handler)
{
    if (!handler->owed)
        return false;
    struct lk_handler **link = &owed;
    while (*link != handler)
        link = &(*link)->next;
    *link = handler->next;
    handler->owed = 0;
    return true;
}

/* Interrupts are on only at a handler's level, so this nests no deeper than there are levels. */
static void serve(void)
{
    struct lk_thread *thread = lk_this_thread();
    const uint8_t floor = thread->level;
    lk_port_guard_lock(&lk_handlers_guard);
    for (struct lk_handler *handler; (handler = owed) && handler->level > floor;) {
        if (!--handler->owed)
            owed = handler->next;
        void (*call)(int, void *) = handler->call;
        void *arg = handler->arg;
        int source = handler->source;
        thread->level = handler->level;
        thread->handlers++;
        publish_level();
        lk_port_guard_unlock(&lk_handlers_guard);
        lk_allow_interrupts();
        call(source, arg);
        lk_mask();
        lk_port_guard_lock(&lk_handlers_guard);
        thread->handlers--;
        thread->level = floor;
        if (source != LK_IRQ_TICK && handler->level) /* an alarm may be gone by now */
            lk_cpu_allow_interrupt(source, true);
    }
    publish_level();
    lk_port_guard_unlock(&lk_handlers_guard);
}

void lk_handlers_start(void)
{
    lk_cpu_start();
    lk_bare.serve = serve;
}
