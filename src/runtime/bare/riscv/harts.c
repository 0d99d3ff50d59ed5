/* Several harts: finding them, starting their workers, and the interrupts between them. */
#include "riscv.h"

static uint32_t hart_count;
static uint32_t runs_started;  /* atomic */
static uint32_t harts_running; /* atomic: the others */

/* Atomic; see lk_port_heavy_fence(). */
static struct {
    _Alignas(64) uint32_t wanted;
    uint32_t done;
} fences[LK_MAX_CPUS];

/* Orders memory and devices alike. */
static void io_fence(void)
{
    __asm__ __volatile__("fence" : : : "memory");
}

void lk_cpu_interrupt(unsigned number)
{
    io_fence();
    lk_board_software_interrupts[number] = 1;
}

unsigned lk_hart_count(void)
{
    return hart_count;
}

static uint32_t big_endian(const uint32_t *word)
{
    const uint8_t *bytes = (const uint8_t *)word;
    return (uint32_t)bytes[0] << 24 | (uint32_t)bytes[1] << 16 | (uint32_t)bytes[2] << 8 | bytes[3];
}

/* The nodes called cpu@N in a flattened device tree. */
static uint32_t count_harts(const uint32_t *tree)
{
    enum { BEGIN_NODE = 1, PROPERTY = 3, END = 9, STRUCTURE_OFFSET = 2, CPU_AT = 0x63707540 };
    uint32_t count = 0;
    const uint32_t *word = tree + big_endian(&tree[STRUCTURE_OFFSET]) / 4;
    for (uint32_t token; (token = big_endian(word++)) != END;) {
        if (token == PROPERTY) {
            word += 2 + (big_endian(word) + 3) / 4;
        } else if (token == BEGIN_NODE) {
            count += big_endian(word) == CPU_AT;
            while (big_endian(word++) & 0xff) { /* its name, padded with zeros */
            }
        }
    }
    return count < LK_MAX_CPUS ? count : LK_MAX_CPUS;
}

void lk_harts_start(const uint32_t *device_tree)
{
    hart_count = count_harts(device_tree);
    for (unsigned other = 1; other < hart_count; other++)
        lk_cpu_interrupt(other);
}

void lk_serve_runs(void)
{
    for (uint32_t runs = 0;; runs++) {
        lk_wait_for_change(&runs_started, runs);
        if (lk_arch_cpu() < lk_sched.worker_count)
            lk_work();
        lk_fetch_sub(&harts_running, 1, LK_RELEASE);
        lk_cpu_interrupt(0);
    }
}

void lk_cpus_start_run(void)
{
    lk_store(&harts_running, hart_count - 1, LK_RELAXED);
    lk_fetch_add(&runs_started, 1, LK_RELEASE);
    for (unsigned hart = 1; hart < hart_count; hart++)
        lk_cpu_interrupt(hart);
}

void lk_cpus_end_run(void)
{
    for (uint32_t running; (running = lk_load(&harts_running, LK_ACQUIRE)) != 0;)
        lk_wait_for_change(&harts_running, running);
}

void lk_host_wake(struct lk_worker *worker)
{
    lk_cpu_interrupt((unsigned)(worker - lk_sched.workers));
}

void lk_host_request_preemption(void)
{
    for (unsigned hart = 0; lk_sched.quantum && hart < lk_sched.worker_count; hart++)
        lk_cpu_interrupt(hart);
}

/* Interrupts every hart, ours too in case we move, and waits for each to fence in its trap. */
void lk_port_heavy_fence(void)
{
    uint32_t tickets[LK_MAX_CPUS];
    const uint32_t count = hart_count;
    for (unsigned hart = 0; hart < count; hart++) {
        tickets[hart] = lk_fetch_add(&fences[hart].wanted, 1, LK_SEQ_CST) + 1;
        lk_cpu_interrupt(hart);
    }
    for (unsigned hart = 0; hart < count; hart++) {
        while ((int32_t)(lk_load(&fences[hart].done, LK_SEQ_CST) - tickets[hart]) < 0)
            lk_arch_relax();
    }
    io_fence();
}

void lk_on_software_trap(void)
{
    unsigned hart = lk_arch_cpu();
    lk_board_software_interrupts[hart] = 0;
    io_fence();
    lk_store(&fences[hart].done, lk_load(&fences[hart].wanted, LK_SEQ_CST), LK_SEQ_CST);
    if (hart == 0 && lk_bare.ring)
        lk_bring_alarm_forward(lk_bare.ring(lk_port_now()));
}
