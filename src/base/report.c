#include "base/report.h"
#include "base/names.h"
#include "base/task.h"

/* On bare metal a lock has no name, and a stack little room. */
enum { LABEL_SIZE = LK_TIME_SHARED ? 96 : 32, LINE_SIZE = 3 * LABEL_SIZE + 64 };

/* A message being put together. What does not fit is dropped. */
struct text {
    char *next;
    char *last; /* kept for the terminator */
};

static struct text text_in(char *buffer, size_t size)
{
    return (struct text){buffer, buffer + size - 1};
}

static void put_char(struct text *text, char c)
{
    if (text->next < text->last)
        *text->next++ = c;
    *text->next = '\0';
}

static void put(struct text *text, const char *words)
{
    while (*words)
        put_char(text, *words++);
}

/* For names that the program chose, which must not forge lines or drive the terminal. */
static void put_label(struct text *text, const char *label)
{
    for (; *label; label++) {
        if ((unsigned char)*label < ' ' || *label == '\x7f')
            put_char(text, '?');
        else
            put_char(text, *label);
    }
}

static void put_number(struct text *text, uintptr_t number, unsigned base)
{
    uintptr_t unit = 1;
    while (number / unit >= base)
        unit *= base;
    for (; unit; unit /= base)
        put_char(text, "0123456789abcdef"[number / unit % base]);
}

static void put_thread(struct text *text, uint32_t id)
{
    char label[LABEL_SIZE];
    if (id >> LK_ID_SHIFT & LK_FIBER_ID && (LK_DIRECT_HOOKS || lk_hooks))
        LK_HOOK(lk_host_describe)(id >> LK_ID_SHIFT, label, sizeof label);
    else
        lk_port_describe(id >> LK_ID_SHIFT, label, sizeof label);
    put_label(text, label);
}

static void put_lock(struct text *text, const void *lock)
{
    char label[LABEL_SIZE];
    if (lk_find_name(lock, label, sizeof label)) {
        put_label(text, label);
    } else {
        put(text, "the lock at 0x");
        put_number(text, (uintptr_t)lock, 16);
    }
}

lk_misuse_handler lk_set_misuse_handler(lk_misuse_handler handler)
{
    /* Publishes whatever the handler needs. Pairs with the load in deliver(). */
    return lk_swap(&lk_current_handler, handler, LK_ACQ_REL);
}

static void deliver(lk_misuse_kind kind, const void *lock, const char *message)
{
    lk_misuse_handler handler = lk_load(&lk_current_handler, LK_ACQUIRE);
    if (!handler)
        lk_port_panic(message);
    handler(&(lk_misuse){kind, lock, message});
}

/* "THREAD <action> LOCK, which <before>[OWNER]<after>" */
static void report(lk_misuse_kind kind, const void *lock, const char *action, const char *before,
                   uint32_t owner, const char *after)
{
    if (!LK_REPORTS) {
        deliver(kind, lock, "latchkey: misuse; a build with LATCHKEY_REPORTS says what\n");
        return;
    }
    char message[LINE_SIZE];
    struct text text = text_in(message, sizeof message);
    put(&text, "latchkey: ");
    put_thread(&text, lk_current()->id);
    put(&text, " ");
    put(&text, action);
    put(&text, " ");
    if (lock) {
        put_lock(&text, lock);
        put(&text, ", which ");
    }
    put(&text, before);
    if (owner)
        put_thread(&text, owner);
    put(&text, after);
    put(&text, "\n");
    deliver(kind, lock, message);
}

void lk_report_relock(const void *lock, const char *action, const char *holding)
{
    report(LK_MISUSE_RELOCK, lock, action, "it ", 0, holding);
}

void lk_report_not_owner(const void *lock, const char *action, uint32_t owner)
{
    report(LK_MISUSE_NOT_HELD, lock, action, "", owner, owner ? " holds" : "nobody holds");
}

void lk_report_not_held(const void *lock, const char *action, const char *how)
{
    report(LK_MISUSE_NOT_HELD, lock, action, "it does not hold ", 0, how);
}

void lk_report_ended_owner(const void *lock, uint32_t owner)
{
    report(LK_MISUSE_OWNER_ENDED, lock, "waits for", "will never be unlocked by ", owner, "");
}

void lk_report_action(lk_misuse_kind kind, const char *action, const char *circumstance)
{
    report(kind, NULL, action, circumstance, 0, "");
}

static void report_deadlock(const struct lk_cycle *cycle, char *message, size_t size)
{
    struct text text = text_in(message, size);
    put(&text, "latchkey: deadlock between ");
    put_number(&text, cycle->length, 10);
    put(&text, " threads\n");
    for (size_t i = 0; i < cycle->length && i < LK_CYCLE_SHOWN; i++) {
        put(&text, "  ");
        put_thread(&text, cycle->members[i].id);
        put(&text, " holds ");
        put_lock(&text, i ? cycle->members[i - 1].lock : cycle->last_lock);
        put(&text, " and waits for ");
        put_lock(&text, cycle->members[i].lock);
        put(&text, "\n");
    }
    if (cycle->length > LK_CYCLE_SHOWN) {
        put(&text, "  and ");
        put_number(&text, cycle->length - LK_CYCLE_SHOWN, 10);
        put(&text, " more\n");
    }
    deliver(LK_MISUSE_DEADLOCK, cycle->members[0].lock, message);
}

void lk_report_deadlock(const struct lk_cycle *cycle)
{
#if LK_TIME_SHARED
    char message[LK_CYCLE_SHOWN * LINE_SIZE];
    report_deadlock(cycle, message, sizeof message);
#else /* or else every stack would need room for it */
    static char message[LK_CYCLE_SHOWN * (3 * LABEL_SIZE + 16)];
    static uint32_t is_in_use;
    if (lk_swap(&is_in_use, true, LK_ACQUIRE)) {
        deliver(LK_MISUSE_DEADLOCK, cycle->members[0].lock, "latchkey: another deadlock\n");
        return;
    }
    report_deadlock(cycle, message, sizeof message);
    lk_store(&is_in_use, false, LK_RELEASE);
#endif
}

bool lk_spl_check_may_block(const struct lk_thread *thread, const char *action)
{
    bool in_handler = thread->handlers || lk_port_in_handler();
    if (in_handler)
        lk_report_action(LK_MISUSE_BLOCKING, action, "inside a signal or interrupt handler");
    else if (thread->spin_locks)
        lk_report_action(LK_MISUSE_BLOCKING, action, "while it holds a spin lock");
    return !in_handler && !thread->spin_locks;
}
