/* What the workers do, and what must hold afterwards. Shared data is plain wherever a lock guards
 * it, so that ThreadSanitizer checks the ordering. */
#include "torture.h"

enum { ACCOUNTS_MAX = 32, OPENING_BALANCE = 1000, TOKENS = 2 };

static struct account {
    struct lock lock;
    volatile bool occupied;
    volatile int64_t balance;
} accounts[ACCOUNTS_MAX];
static uint32_t account_count;

static struct record {
    lk_rwlock lock;
    volatile uint64_t value, copy;
} records[2];

/* Takers wait on the condition or with lk_mutex_await(), on the one mutex. */
static struct {
    lk_mutex mutex;
    lk_cond returned;
    int tokens;
} shelf = {.tokens = TOKENS};

static lk_sem permits;
static atomic_int permits_out;

static struct lazy {
    lk_once once;
    int runs;
} lazies[16];

static lk_barrier pairing;
static atomic_uint paired;

static lk_sem from_handler;
static atomic_long handler_posts, handler_takes;

/* Past, near, or up to about when a waiter is handed the lock. */
lk_time random_deadline(uint64_t *random)
{
    if (random_below(random, 8) == 0)
        return -(lk_time)random_below(random, 2);
    return lk_after(random_below(random, 1U << (10 + random_below(random, 12))));
}

lk_time deadline_or_none(uint64_t *random)
{
    return random_below(random, 3) ? LK_FOREVER : random_deadline(random);
}

bool succeeded(int result, lk_time deadline)
{
    if (result != 0) {
        CHECK_EQ(result, ETIMEDOUT);
        CHECK_LE(deadline, lk_now());
    }
    return result == 0;
}

/* Mostly nothing, and now and then long enough for others to spin, park or become overdue. */
void dawdle(uint64_t *random)
{
    uint32_t choice = random_below(random, 1024);
    if (choice == 0)
        test_sleep(random_below(random, 1500) * US);
    else if (choice < 16)
        test_yield();
    else if (choice < 128)
        busy_until(lk_after(random_below(random, 20000)));
}

static bool open_account(struct account *account, uint64_t *random)
{
    struct lock *lock = &account->lock;
    lk_time deadline = lock->kind->lock_until ? deadline_or_none(random) : LK_FOREVER;
    bool taken = random_below(random, 8) ? succeeded(lock_acquire_until(lock, deadline), deadline)
                                         : lock_try(lock);
    if (taken) {
        CHECK(!account->occupied);
        account->occupied = true;
    }
    return taken;
}

static void close_account(struct account *account)
{
    account->occupied = false;
    lock_release(&account->lock);
}

/* Takes two locks of any kinds, in order. */
static void transfer(uint64_t *random)
{
    uint32_t first = random_below(random, account_count - 1);
    struct account *from = &accounts[first];
    struct account *to = from + 1 + random_below(random, account_count - 1 - first);
    if (!open_account(from, random))
        return;
    if (open_account(to, random)) {
        int64_t amount = random_below(random, 100);
        from->balance -= amount;
        dawdle(random);
        to->balance += amount;
        close_account(to);
    }
    close_account(from);
}

static void hammer_mutex(uint64_t *random)
{
    static struct account hot = {.lock.kind = &mutex_lock_kind};
    for (int i = 0; i < 8; i++) {
        if (open_account(&hot, random)) {
            dawdle(random);
            close_account(&hot);
        }
    }
}

/* Called with the read lock, and gives it up. */
static void finish_reading(struct record *record, uint64_t *random)
{
    uint64_t value = record->value;
    dawdle(random);
    if (random_below(random, 8) == 0) {
        LK_SCOPED_RDLOCK(&record->lock);
        CHECK_EQ(record->value, value);
    }
    CHECK_EQ(record->copy, value);
    lk_rwlock_rdunlock(&record->lock);
}

static void read_record(uint64_t *random)
{
    struct record *record = &records[random_below(random, COUNT_OF(records))];
    lk_time deadline = deadline_or_none(random);
    if (random_below(random, 256) == 0)
        make_read_mostly(&record->lock);
    if (random_below(random, 8)
            ? succeeded(lk_rwlock_rdlock_until(&record->lock, deadline), deadline)
            : lk_rwlock_tryrdlock(&record->lock))
        finish_reading(record, random);
}

static void read_or_write_record(uint64_t *random)
{
    for (uint32_t reads = random_below(random, 4); reads > 0; reads--)
        read_record(random);
    struct record *record = &records[random_below(random, COUNT_OF(records))];
    lk_time deadline = deadline_or_none(random);
    if (random_below(random, 8)
            ? !succeeded(lk_rwlock_wrlock_until(&record->lock, deadline), deadline)
            : !lk_rwlock_trywrlock(&record->lock))
        return;
    uint64_t value = ++record->value;
    dawdle(random);
    CHECK_EQ(++record->copy, value);
    if (random_below(random, 4)) {
        lk_rwlock_wrunlock(&record->lock);
        return;
    }
    lk_rwlock_downgrade(&record->lock);
    CHECK_EQ(record->value, value);
    finish_reading(record, random);
}

static bool shelf_has_token(void *arg)
{
    (void)arg;
    lk_mutex_assert_held(&shelf.mutex);
    return shelf.tokens > 0;
}

static bool take_token(bool by_await, lk_time deadline)
{
    int result = 0;
    LK_SCOPED_LOCK(&shelf.mutex);
    if (by_await)
        result = lk_mutex_await_until(&shelf.mutex, shelf_has_token, NULL, deadline);
    while (!by_await && result == 0 && shelf.tokens == 0)
        result = lk_cond_wait_until(&shelf.returned, &shelf.mutex, deadline);
    if (!succeeded(result, deadline))
        return false;
    CHECK_LE(0, --shelf.tokens);
    return true;
}

static void borrow_token(bool by_await, uint64_t *random)
{
    if (!take_token(by_await, deadline_or_none(random)))
        return;
    dawdle(random);
    void (*notify)(lk_cond *) = random_below(random, 4) ? lk_cond_signal : lk_cond_broadcast;
    bool with_mutex = random_below(random, 2);
    lk_mutex_lock(&shelf.mutex);
    shelf.tokens++;
    if (with_mutex)
        notify(&shelf.returned);
    if (random_below(random, 8))
        lk_mutex_unlock(&shelf.mutex);
    else
        lk_mutex_unlock_fair(&shelf.mutex);
    if (!with_mutex)
        notify(&shelf.returned);
}

static void borrow_by_cond(uint64_t *random)
{
    borrow_token(false, random);
}

static void borrow_by_await(uint64_t *random)
{
    borrow_token(true, random);
}

static void borrow_permit(uint64_t *random)
{
    lk_time deadline = deadline_or_none(random);
    if (!succeeded(lk_sem_wait_until(&permits, deadline), deadline))
        return;
    CHECK_LE(++permits_out, TOKENS);
    dawdle(random);
    permits_out--;
    CHECK_EQ(lk_sem_post(&permits), 0);
}

void ordeals_on_signal(int number)
{
    (void)number;
    handler_posts++;
    CHECK_EQ(lk_sem_post(&from_handler), 0);
}

static void take_from_handler(uint64_t *random)
{
    lk_time deadline = random_deadline(random);
    if (succeeded(lk_sem_wait_until(&from_handler, deadline), deadline))
        handler_takes++;
}

struct attempt {
    struct lazy *lazy;
    uint64_t *random;
};

static void run_lazy(void *arg)
{
    struct attempt *attempt = arg;
    test_yield();
    dawdle(attempt->random);
    attempt->lazy->runs++;
}

static void call_once(uint64_t *random)
{
    struct lazy *lazy = &lazies[random_below(random, COUNT_OF(lazies))];
    struct attempt attempt = {lazy, random};
    lk_time deadline = deadline_or_none(random);
    if (succeeded(lk_once_call_until(&lazy->once, run_lazy, &attempt, deadline), deadline))
        CHECK_EQ(lazy->runs, 1);
}

static void pair_up(uint64_t *random)
{
    lk_time deadline = random_deadline(random);
    if (succeeded(lk_barrier_wait_until(&pairing, deadline), deadline))
        paired++;
}

const struct ordeal ordeals[] = {
    {"transfer", transfer},
    {"mutex", hammer_mutex},
    {"read", read_record},
    {"read or write", read_or_write_record},
    {"cond", borrow_by_cond},
    {"await", borrow_by_await},
    {"sem", borrow_permit},
    {"sem posted by a handler", take_from_handler},
    {"once", call_once},
    {"barrier", pair_up},
    {"channel", borrow_from_channel},
    {"select", borrow_by_select},
    {"pipe", borrow_from_pipe},
    {"rendezvous", meet},
};
const uint32_t ordeal_count = COUNT_OF(ordeals);

void ordeals_init(void)
{
    const struct test_variant *variant;
    for (size_t i = 0; (variant = next_variant(&i, IS_LOCK));) {
        CHECK(account_count < ACCOUNTS_MAX);
        lock_init(&accounts[account_count].lock, (const struct lock_kind *)variant);
        accounts[account_count++].balance = OPENING_BALANCE;
    }
    CHECK_EQ(lk_sem_init(&permits, TOKENS), 0);
    CHECK_EQ(lk_barrier_init(&pairing, 2), 0);
    transfers_init();
}

static int64_t drain(lk_sem *sem)
{
    int64_t count = 0;
    while (lk_sem_trywait(sem))
        count++;
    return count;
}

void ordeals_audit(void)
{
    int64_t total = 0;
    for (uint32_t i = 0; i < account_count; i++) {
        CHECK(lock_try(&accounts[i].lock));
        total += accounts[i].balance;
        lock_release(&accounts[i].lock);
        CHECK_EQ(lk_waiter_count(&accounts[i].lock.object), 0);
    }
    CHECK_EQ(total, account_count * OPENING_BALANCE);
    for (size_t i = 0; i < COUNT_OF(records); i++) {
        CHECK_EQ(lk_waiter_count(&records[i].lock), 0);
        CHECK_EQ(records[i].value, records[i].copy);
    }
    CHECK_EQ(shelf.tokens, TOKENS);
    CHECK_EQ(lk_waiter_count(&shelf.mutex) + lk_waiter_count(&shelf.returned), 0);
    CHECK_EQ(drain(&permits), TOKENS);
    for (int i = 0; i < TOKENS; i++)
        CHECK_EQ(lk_sem_post(&permits), 0);
    for (size_t i = 0; i < COUNT_OF(lazies); i++)
        lazies[i] = (struct lazy){0};
    CHECK_EQ(paired % 2, 0);
    transfers_audit();
}

void ordeals_final_audit(void)
{
    CHECK_EQ(handler_takes + drain(&from_handler), handler_posts);
}
