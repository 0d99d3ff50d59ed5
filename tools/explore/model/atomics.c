/* The calls that -fsanitize=thread puts into the program: one for each access to memory. */
#include "engine/lessons.h"
#include "engine/shadow.h"
#include "engine/trace.h"
#include "model/model.h"

#include <string.h>

/* Compilers may add flags of their own above the order. */
static enum order order_of(int order)
{
    return (enum order)(order & 7);
}

struct outcome model_step(struct op *op, const volatile void *address, uint32_t size)
{
    stop_point();
    memory_aim(op, address, size);
    struct outcome outcome = memory_do(op);
    if (op->kind == OP_CAS && outcome.wrote)
        shadow_atomic_wrote((uintptr_t)address, size);
    return outcome;
}

static wide operate_on(uint32_t size, enum op_kind kind, void *address, wide value, int order)
{
    return model_step(&(struct op){.kind = kind, .order = order_of(order), .value = value}, address,
                      size)
        .found;
}

/* Up to 8 bytes */

static uint64_t operate(enum op_kind kind, void *address, uint64_t value, int order)
{
    return (uint64_t)operate_on(current_binding->size, kind, address, value, order);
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

static struct outcome compare(uint32_t size, void *address, wide expected, wide value,
                              const int orders[2], bool weak)
{
    struct op op = {.kind = OP_CAS,
                    .order = order_of(orders[0]),
                    .failure_order = order_of(orders[1]),
                    .value = value & low_bytes(size),
                    .expected = expected & low_bytes(size),
                    .weak = weak};
    return model_step(&op, address, size);
}

static wide fetch(const void *from, uint32_t size)
{
    wide value = 0;
    shadow_read(from, size);
    memcpy(&value, from, size);
    return value;
}

static void deliver(void *to, wide value, uint32_t size)
{
    shadow_write(to, size);
    memcpy(to, &value, size);
}

static bool compare_in_place(uint32_t size, void *address, void *expected, wide value,
                             const int orders[2], bool weak)
{
    struct outcome outcome = compare(size, address, fetch(expected, size), value, orders, weak);
    if (!outcome.wrote)
        deliver(expected, outcome.found, size);
    return outcome.wrote;
}

static bool compare_strong(void *address, void *expected, uint64_t value, int order, int failure)
{
    return compare_in_place(current_binding->size, address, expected, value,
                            (int[]){order, failure}, false);
}

static bool compare_weak(void *address, void *expected, uint64_t value, int order, int failure)
{
    return compare_in_place(current_binding->size, address, expected, value,
                            (int[]){order, failure}, true);
}

static uint64_t compare_value(void *address, uint64_t expected, uint64_t value, int order,
                              int failure)
{
    return (uint64_t)compare(current_binding->size, address, expected, value,
                             (int[]){order, failure}, false)
        .found;
}

/* 16 bytes */

static wide load_wide(void *address, int order)
{
    return operate_on(sizeof(wide), OP_LOAD, address, 0, order);
}

/* The binding's size is the kind of operation. */
static wide operate_wide(void *address, wide value, int order)
{
    return operate_on(sizeof(wide), (enum op_kind)current_binding->size, address, value, order);
}

static bool compare_wide(void *address, void *expected, wide value, int order, int failure)
{
    return compare_in_place(sizeof(wide), address, expected, value, (int[]){order, failure},
                            strstr(current_binding->name, "weak"));
}

static wide compare_wide_value(void *address, wide expected, wide value, int order)
{
    int failure = (int)saved_word(self, SAVED_ARGUMENTS);
    return compare(sizeof(wide), address, expected, value, (int[]){order, failure}, false).found;
}

/* libatomic's calls for objects of any size */

static uint32_t fitting(size_t size)
{
    if (size > sizeof(wide) || (size & (size - 1)))
        cannot_model("an atomic object of %zu bytes", size);
    return (uint32_t)size;
}

static void load_any(size_t size, void *address, void *found, int order)
{
    deliver(found, operate_on(fitting(size), OP_LOAD, address, 0, order), fitting(size));
}

static void store_any(size_t size, void *address, const void *value, int order)
{
    operate_on(fitting(size), OP_STORE, address, fetch(value, fitting(size)), order);
}

static void exchange_any(size_t size, void *address, const void *value, void *found, int order)
{
    deliver(found, operate_on(fitting(size), OP_SWAP, address, fetch(value, fitting(size)), order),
            fitting(size));
}

static bool compare_any(size_t size, void *address, void *expected, const void *value, int order,
                        int failure)
{
    return compare_in_place(fitting(size), address, expected, fetch(value, fitting(size)),
                            (int[]){order, failure}, false);
}

static bool is_lock_free(size_t size)
{
    return size <= sizeof(wide) && !(size & (size - 1));
}

static void thread_fence(int order)
{
    memory_fence(order_of(order));
}

/* Plain accesses */

static void step_plainly(struct op op, void *address)
{
    struct outcome outcome = model_step(&op, address, current_binding->size);
    memory_hand_over(&op, outcome.found, outcome.wrote);
}

static bool could_be_step(const void *address)
{
    return current_binding->size <= sizeof(uint64_t) &&
           (uintptr_t)address % current_binding->size == 0;
}

static void access_plainly(void *address, bool writes)
{
    if (settings.allow_races && lesson_says_racing(saved_word(self, SAVED_PC)) &&
        could_be_step(address))
        step_plainly((struct op){.kind = writes ? OP_STORE : OP_LOAD, .racing = true}, address);
    else
        shadow_scalar(address, current_binding->size, writes);
}

static void plain_read(void *address)
{
    access_plainly(address, false);
}

static void plain_write(void *address)
{
    access_plainly(address, true);
}

/* Code that has its own atomic instructions does its loads and stores through volatile. */
static void volatile_read(void *address)
{
    if (program.has_assembly && could_be_step(address))
        step_plainly((struct op){.kind = OP_LOAD, .order = ACQUIRE}, address);
    else
        plain_read(address);
}

static void volatile_write(void *address)
{
    if (program.has_assembly && could_be_step(address))
        step_plainly((struct op){.kind = OP_STORE, .order = RELEASE}, address);
    else
        plain_write(address);
}

/* A destructor sets the table of its own class, which changes nothing if that is the object's. */
static void set_virtual_table(void **slot, void *table)
{
    (*slot == table ? shadow_read : shadow_write)(slot, sizeof *slot);
}

static void function_entry(void)
{
    if (self->user_sp < self->lowest_sp)
        self->lowest_sp = self->user_sp;
    trace_function_entry();
}

static void function_exit(void)
{
    shadow_return(saved_word(self, SAVED_FRAME));
    trace_function_exit();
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
#define WIDE(name, function, size)                                                                 \
    {(void (*)(void))(function), UINT64_MAX, "__tsan_atomic128_" name, size, false, true},         \
    {(void (*)(void))(function), UINT64_MAX, "__atomic_" name "_16", size, false, true}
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
    WIDE("load", load_wide, 0),
    WIDE("store", operate_wide, OP_STORE),
    WIDE("exchange", operate_wide, OP_SWAP),
    WIDE("fetch_add", operate_wide, OP_ADD),
    WIDE("fetch_sub", operate_wide, OP_SUB),
    WIDE("fetch_and", operate_wide, OP_AND),
    WIDE("fetch_or", operate_wide, OP_OR),
    WIDE("fetch_xor", operate_wide, OP_XOR),
    WIDE("fetch_nand", operate_wide, OP_NAND),
    WIDE("compare_exchange_val", compare_wide_value, 0),
    RETURNS_BOOL("__tsan_atomic128_compare_exchange_strong", compare_wide),
    RETURNS_BOOL("__tsan_atomic128_compare_exchange_weak", compare_wide),
    RETURNS_BOOL("__atomic_compare_exchange_16", compare_wide),
    RETURNS_VOID("__atomic_load", load_any),
    RETURNS_VOID("__atomic_store", store_any),
    RETURNS_VOID("__atomic_exchange", exchange_any),
    RETURNS_BOOL("__atomic_compare_exchange", compare_any),
    RETURNS_BOOL("__atomic_is_lock_free", is_lock_free),
    RETURNS_VOID("__tsan_atomic_thread_fence", thread_fence),
    RETURNS_VOID("__tsan_atomic_signal_fence", memory_light_fence),
    PLAIN("read", plain_read),
    PLAIN("write", plain_write),
    PLAIN("unaligned_read", plain_read),
    PLAIN("unaligned_write", plain_write),
    PLAIN("volatile_read", volatile_read),
    PLAIN("volatile_write", volatile_write),
    PLAIN("unaligned_volatile_read", volatile_read),
    PLAIN("unaligned_volatile_write", volatile_write),
    BIND("__tsan_vptr_read", plain_read, 0, sizeof(void *), false),
    RETURNS_VOID("__tsan_vptr_update", set_virtual_table),
    RETURNS_VOID("__tsan_read_range", shadow_read),
    RETURNS_VOID("__tsan_write_range", shadow_write),
    RETURNS_VOID("__tsan_func_entry", function_entry),
    RETURNS_VOID("__tsan_func_exit", function_exit),
    RETURNS_VOID("__tsan_init", nothing),
    /* After an operator on an atomic float. */
    RETURNS_VOID("__atomic_feraiseexcept", nothing),
    /* Hints to the real sanitizer. */
    RETURNS_VOID("__tsan_ignore_thread_begin", nothing),
    RETURNS_VOID("__tsan_ignore_thread_end", nothing),
    RETURNS_VOID("__tsan_acquire", nothing),
    RETURNS_VOID("__tsan_release", nothing),
    {0}};
