/* From start.S to main(). */
#include "runtime.h"

/* From riscv_virt.ld. */
extern const char lk_tdata_start[];
extern const char lk_tdata_end[];
extern const size_t lk_locals_size_word;

int main(void);
_Noreturn void lk_boot(unsigned hart, const uint32_t *device_tree, char *locals);

struct lk_board lk_board;

size_t lk_locals_size(void)
{
    return lk_locals_size_word;
}

struct lk_thread *lk_locals_make(char *block)
{
    __builtin_memset(block, 0, lk_locals_size());
    __builtin_memcpy(block, lk_tdata_start, (uintptr_t)lk_tdata_end - (uintptr_t)lk_tdata_start);
    uintptr_t own_block;
    __asm__("mv %0, tp" : "=r"(own_block));
    return (struct lk_thread *)(block + ((uintptr_t)&lk_thread - own_block));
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

void lk_boot(unsigned hart, const uint32_t *device_tree, char *locals)
{
    lk_board.harts[hart].home.thread = lk_locals_make(locals);
    lk_compiler_fence();
    if (hart == 0) {
        lk_board.hart_count = LK_MAX_CPUS > 1 ? count_harts(device_tree) : 1;
        for (unsigned other = 1; other < lk_board.hart_count; other++)
            lk_interrupt_hart(other);
    }
    lk_current(); /* before a handler can need it */
    lk_traps_start();
    if (LK_MAX_CPUS > 1 && hart != 0)
        lk_serve_runs();
    lk_power_off(main());
}
