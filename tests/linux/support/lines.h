/* Several waiters at one gate, which may also be a channel, a pipe or a token. */
#ifndef TESTS_LINES_H
#define TESTS_LINES_H

#include "host.h"
#include "pausing.h"

/* The trait of the waits in transfer_kinds.c. They keep their objects outside the gate, so a case
 * can have only one, and TEST_WAITS leaves them out. */
enum { IS_TRANSFER = 1 << 16 };

/* As the deadline of one of those: selects the try call. */
#define TRY_ONLY INT64_C(-1)

/* Like TEST_WAITS, for those as well. */
#define TEST_LINES(id, needs)                                                                      \
    static void id##_on(const struct test_variant *variant);                                       \
    static const struct test_case id##_transfers = {                                               \
        .file = __FILE__, .name = #id, .run_on = id##_on, .traits = IS_TRANSFER | (needs)};        \
    TEST_IN_SECTION("test_cases")                                                                  \
    static const struct test_case *const id##_transfers_entry = &id##_transfers;                   \
    TEST_WAITS(id, QUEUED | (needs))

/* Longer than a waiter may be overtaken, and than anything is kept for one. */
#define OVERDUE (3 * MS)

/* A thread that passes a gate once, and then stays until it is dismissed. */
struct visitor {
    struct gate *gate;
    struct test_thread *thread;
    struct pause pause;
    void (*prepare)(void); /* if set beforehand, the thread calls it first */
    lk_time deadline;
    int result;
    atomic_bool returned;
    lk_sem dismissed;
};

/* Makes a closed gate. Skips the case if opening it hands it to the first waiter outright. */
void line_init(struct gate *gate, const struct wait_kind *kind);

/* Returns once the visitor is queued behind `ahead` others, or has returned. */
void visitor_send(struct visitor *visitor, struct gate *gate, size_t ahead, lk_time deadline);

/* Joins the thread and returns its result. */
int visitor_result(struct visitor *visitor);

#endif
