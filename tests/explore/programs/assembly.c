/* Programs whose atomic operations are inline assembly, and whose loads and stores are volatile. */
#include "cases.h"

#include <stdint.h>

static int word, data, flags[2], seen[2];

static int load(const int *object)
{
    int value;
    __asm__ volatile("movl %1, %0" : "=r"(value) : "m"(*object) : "memory");
    return value;
}

/* NOLINTBEGIN(readability-non-const-parameter): the assembly writes them */

static void store(int *object, int value)
{
    __asm__ volatile("movl %1, %0" : "=m"(*object) : "ir"(value) : "memory");
}

static int swap(int *object, int value)
{
    __asm__ volatile("xchgl %0, %1" : "+r"(value), "+m"(*object) : : "memory");
    return value;
}

static bool compare(int *object, int expected, int value)
{
    bool same;
    __asm__ volatile("lock; cmpxchgl %3, %0 # a comment; with a semicolon\n\tsetz %1"
                     : "+m"(*object), "=qm"(same), "+a"(expected)
                     : "r"(value)
                     : "memory", "cc");
    return same;
}

/* NOLINTEND(readability-non-const-parameter) */

static void lock_by_swap(void)
{
    while (swap(&word, 1))
        __asm__ volatile("rep; nop");
    count();
    store(&word, 0);
}

static void lock_by_compare(void)
{
    while (load(&word) || !compare(&word, 0, 1)) {
    }
    count();
    *(volatile int *)&word = 0;
}

/* The bit is in the array's second word. */
static void lock_in_one_statement(void)
{
    __asm__ volatile("1: lock\n btsl %1, %0\n jnc 2f\n pause; jmp 1b\n2:"
                     : "+m"(flags)
                     : "r"(33)
                     : "memory", "cc");
    count();
    store(&flags[1], 0);
}

static void add_by_moves(void)
{
    store(&word, load(&word) + 1);
}

static void add_without_lock(void)
{
    __asm__ volatile("incl %0" : "+m"(word) : : "cc");
}

static void add_with_lock(void)
{
    __asm__ volatile("lock incl %0" : "+m"(word) : : "cc");
}

static void added_two(void)
{
    assert(word == 2);
}

static void flag_first(void)
{
    store(&flags[0], 1);
    __asm__ volatile("mfence" : : : "memory");
    seen[0] = load(&flags[1]);
}

static void flag_second(void)
{
    store(&flags[1], 1);
    __asm__ volatile("lock; addl $0, (%%rsp)" : : : "memory", "cc");
    seen[1] = load(&flags[0]);
}

static void flag_second_with_sfence(void)
{
    store(&flags[1], 1);
    __asm__ volatile("sfence" : : : "memory");
    seen[1] = load(&flags[0]);
}

static void one_saw_the_other(void)
{
    assert(seen[0] || seen[1]);
}

static void publish(void)
{
    data = 1;
    __asm__ volatile("" : : : "memory");
    *(volatile int *)&word = 1;
}

static void subscribe(void)
{
    while (!*(volatile int *)&word) {
    }
    assert(data == 1);
}

static _Alignas(16) struct pair {
    uint64_t halves[2];
} pair;

/* The halves are read one by one, as they are in most code that has cmpxchg16b. */
static void step_pair(void)
{
    /* NOLINTNEXTLINE(bugprone-infinite-loop): the assembly sets it */
    for (bool same = false; !same;) {
        uint64_t low = *(volatile uint64_t *)&pair.halves[0];
        uint64_t high = *(volatile uint64_t *)&pair.halves[1];
        __asm__ volatile("lock cmpxchg16b %0; setz %1"
                         : "+m"(pair), "=q"(same), "+a"(low), "+d"(high)
                         : "b"(low + 1), "c"(high + 2)
                         : "memory", "cc");
    }
}

static void stepped_twice(void)
{
    assert(pair.halves[0] == 2 && pair.halves[1] == 4);
}

static void expect_whole_pair(void)
{
    uint64_t low = *(volatile uint64_t *)&pair.halves[0];
    assert(*(volatile uint64_t *)&pair.halves[1] == 2 * low);
}

static void keep_registers(void)
{
    double number = 1.5;
    bool carry;
    __asm__ volatile("stc; movl %2, %%eax; setc %0; addsd %1, %1"
                     : "=&r"(carry), "+x"(number)
                     : "m"(word)
                     : "eax", "cc");
    assert(carry && number == 3);
}

static void read_clock(void)
{
    __asm__ volatile("rdtsc" : : : "rax", "rdx");
}

static void copy_string(void)
{
    void *to = seen;
    const void *from = flags;
    __asm__ volatile("movsl" : "+D"(to), "+S"(from) : : "memory");
}

static void run_bytes(void)
{
    __asm__ volatile(".byte 0x0f, 0xae, 0xf0");
}

static void read_thread_pointer(void)
{
    __asm__ volatile("movq %%fs:0, %%rax" : : : "rax");
}

static const struct program_case refused_cases[] = {
    RIGHT("rdtsc", NULL, read_clock),
    RIGHT("movs", NULL, copy_string),
    RIGHT("as data", NULL, run_bytes),
    RIGHT("thread pointer", NULL, read_thread_pointer),
    {0}};

static const struct program_case assembly_cases[] = {
    RIGHT("swap_lock", counted_three, lock_by_swap, lock_by_swap, lock_by_swap),
    RIGHT("compare_lock", counted_two, lock_by_compare, lock_by_compare),
    RIGHT("loop_in_one_statement", counted_two, lock_in_one_statement, lock_in_one_statement),
    RIGHT("locked_increment", added_two, add_with_lock, add_with_lock),
    RIGHT("fences", one_saw_the_other, flag_first, flag_second),
    RIGHT("volatile_flag", NULL, subscribe, publish),
    RIGHT("double_compare", stepped_twice, step_pair, step_pair),
    RIGHT("registers_are_kept", NULL, keep_registers, add_with_lock),
    WRONG("increment_by_moves", "assertion failed", added_two, add_by_moves, add_by_moves),
    WRONG("unlocked_increment", "assertion failed", added_two, add_without_lock, add_without_lock),
    WRONG("store_buffering", "assertion failed", one_saw_the_other, flag_first,
          flag_second_with_sfence),
    WRONG("torn_pair", "assertion failed", NULL, expect_whole_pair, step_pair),
    WRONG("race_with_assembly", "data race", NULL, add_with_lock, added_two),
    {0}};

const struct program_case *const case_tables[] = {refused_cases, assembly_cases, NULL};
