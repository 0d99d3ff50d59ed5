/* A kernel for QEMU's virt board, started with -bios none. */
OUTPUT_ARCH(riscv)
ENTRY(_start)

/* For main(), the idle loop and interrupts. Link with --defsym for another multiple of 64. */
PROVIDE(lk_boot_stack_size = 32K);

PHDRS { code PT_LOAD FLAGS(5); data PT_LOAD FLAGS(6); locals PT_TLS; }

SECTIONS
{
    . = 0x80000000;
    .text : { KEEP(*(.boot)) *(.text .text.*) } :code
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }

    /* QEMU is slow to write a page that has code. The gap keeps constants, which move as the linker
     * shortens the code, out of the global pointer's reach. */
    . = ALIGN(. + 1024, 4096);
    .tdata : ALIGN(64) { lk_tdata_start = .; *(.tdata .tdata.*) lk_tdata_end = .; } :data :locals
    .tbss : { *(.tbss .tbss.*) }
    lk_locals_bytes = ALIGN(ADDR(.tbss) + SIZEOF(.tbss) - ADDR(.tdata), 16);

    .data : { *(.data .data.* .sdata .sdata.*) } :data
    .bss : ALIGN(8) {
        lk_bss_start = .;
        __global_pointer$ = . + 1100; /* so that one instruction reaches the scheduler's state */
        *(.bss.lk_sched .bss.lk_bare .bss.lk_wait_table .sbss .sbss.*)
        *(.bss .bss.* COMMON)
        . = ALIGN(8);
        lk_bss_end = .;
    }
    .boot_stacks (NOLOAD) : ALIGN(64) { lk_boot_stacks = .; . += lk_boot_stack_count * lk_boot_stack_size; }
}
