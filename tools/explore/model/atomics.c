/* The calls that -fsanitize=thread puts into the program: one for each access to memory. */
#include "engine/shadow.h"
#include "model/model.h"

#include <string.h>

static uint64_t cut_to(uint64_t value, uint32_t size)
{
    return size < 8 ? value & ((UINT64_C(1) << 8 * size) - 1) : value;
}

/* Compilers may add flags of their own above the order. */
static enum order order_of(int order)
{
    return (enum order)(order & 7);
}

static uint64_t operate(enum op_kind kind, void *address, uint64_t value, int order)
{
    stop_point();
    struct op op = {.location = memory_location(address, current_binding->size, kind != OP_LOAD),
                    .kind = kind,
                    .order = order_of(order),
                    .value = value};
    return memory_do(&op).found;
}

static uint64_t load(void *address, int order)
{
    return operate(OP_LOAD, address, 0, order);
}

static void store(void *address, uint64_t value, int order)
{
    operate(OP_STORE, address, value, order);
}

static uint64_t exchange(void *address, uint64_t value, int order)
{
    return operate(OP_SWAP, address, value, order);
}

static uint64_t fetch_add(void *address, uint64_t value, int order)
{
    return operate(OP_ADD, address, value, order);
}

static uint64_t fetch_sub(void *address, uint64_t value, int order)
{
    return operate(OP_SUB, address, value, order);
}

static uint64_t fetch_and(void *address, uint64_t value, int order)
{
    return operate(OP_AND, address, value, order);
}

static uint64_t fetch_or(void *address, uint64_t value, int order)
{
    return operate(OP_OR, address, value, order);
}

static uint64_t fetch_xor(void *address, uint64_t value, int order)
{
    return operate(OP_XOR, address, value, order);
}

static uint64_t fetch_nand(void *address, uint64_t value, int order)
{
    return operate(OP_NAND, address, value, order);
}

static struct outcome compare(void *address, uint32_t size, uint64_t expected, uint64_t value,
                              const int orders[2], bool weak)
{
    stop_point();
    struct op op = {.location = memory_location(address, size, false),
                    .kind = OP_CAS,
                    .order = order_of(orders[0]),
                    .failure_order = order_of(orders[1]),
                    .value = value,
                    .expected = cut_to(expected, size),
                    .weak = weak};
    struct outcome outcome = memory_do(&op);
    if (outcome.wrote) /* one that fails is only a load */
        shadow_atomic_wrote((uintptr_t)address, size);
    return outcome;
}

static bool compare_in_place(void *address, void *expected, uint64_t value, const int orders[2],
                             bool weak)
{
    uint32_t size = current_binding->size;
    uint64_t wanted = 0;
    shadow_read(expected, size);
    memcpy(&wanted, expected, size);
    struct outcome outcome = compare(address, size, wanted, value, orders, weak);
    if (!outcome.wrote) {
        shadow_write(expected, size);
        memcpy(expected, &outcome.found, size);
    }
    return outcome.wrote;
}

static bool compare_strong(void *address, void *expected, uint64_t value, int order, int failure)
{
    return compare_in_place(address, expected, value, (int[]){order, failure}, false);
}

static bool compare_weak(void *address, void *expected, uint64_t value, int order, int failure)
{
    return compare_in_place(address, expected, value, (int[]){order, failure}, true);
}

static uint64_t compare_value(void *address, uint64_t expected, uint64_t value, int order,
                              int failure)
{
    return compare(address, current_binding->size, expected, value, (int[]){order, failure}, false)
        .found;
}

static void thread_fence(int order)
{
    memory_fence(order_of(order));
}

static void plain_read(void *address)
{
    shadow_read(address, current_binding->size);
}

static void plain_write(void *address)
{
    shadow_write(address, current_binding->size);
}

static void function_entry(void)
{
    if (self->user_sp < self->lowest_sp)
        self->lowest_sp = self->user_sp;
}

static void function_exit(void)
{
    shadow_return(saved_word(self, SAVED_FRAME));
}

static void nothing(void) {}

/* clang-format off */
#define ATOMIC(result_mask, name, function)                                                        \
    BIND("__tsan_atomic8_" name, function, result_mask, 1, false),                                 \
    BIND("__tsan_atomic16_" name, function, result_mask, 2, false),                                \
    BIND("__tsan_atomic32_" name, function, result_mask, 4, false),                                \
    BIND("__tsan_atomic64_" name, function, result_mask, 8, false)
#define PLAIN(name, function)                                                                      \
    BIND("__tsan_" name "1", function, 0, 1, false),                                               \
    BIND("__tsan_" name "2", function, 0, 2, false),                                               \
    BIND("__tsan_" name "4", function, 0, 4, false),                                               \
    BIND("__tsan_" name "8", function, 0, 8, false),                                               \
    BIND("__tsan_" name "16", function, 0, 16, false)
/* clang-format on */

const struct binding atomic_bindings[] = {
    ATOMIC(UINT64_MAX, "load", load),
    ATOMIC(0, "store", store),
    ATOMIC(UINT64_MAX, "exchange", exchange),
    ATOMIC(UINT64_MAX, "fetch_add", fetch_add),
    ATOMIC(UINT64_MAX, "fetch_sub", fetch_sub),
    ATOMIC(UINT64_MAX, "fetch_and", fetch_and),
    ATOMIC(UINT64_MAX, "fetch_or", fetch_or),
    ATOMIC(UINT64_MAX, "fetch_xor", fetch_xor),
    ATOMIC(UINT64_MAX, "fetch_nand", fetch_nand),
    ATOMIC(1, "compare_exchange_strong", compare_strong),
    ATOMIC(1, "compare_exchange_weak", compare_weak),
    ATOMIC(UINT64_MAX, "compare_exchange_val", compare_value),
    RETURNS_VOID("__tsan_atomic_thread_fence", thread_fence),
    RETURNS_VOID("__tsan_atomic_signal_fence", memory_light_fence),
    PLAIN("read", plain_read),
    PLAIN("write", plain_write),
    PLAIN("unaligned_read", plain_read),
    PLAIN("unaligned_write", plain_write),
    RETURNS_VOID("__tsan_read_range", shadow_read),
    RETURNS_VOID("__tsan_write_range", shadow_write),
    RETURNS_VOID("__tsan_func_entry", function_entry),
    RETURNS_VOID("__tsan_func_exit", function_exit),
    RETURNS_VOID("__tsan_init", nothing),
    /* Hints to the real sanitizer, which a program may give when it sees __SANITIZE_THREAD__. */
    RETURNS_VOID("__tsan_acquire", nothing),
    RETURNS_VOID("__tsan_release", nothing),
    {0}};
