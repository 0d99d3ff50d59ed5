/* A kernel for QEMU's virt board, started with -bios none. */
OUTPUT_ARCH(riscv)
ENTRY(_start)

PHDRS { code PT_LOAD FLAGS(5); data PT_LOAD FLAGS(6); locals PT_TLS; }

SECTIONS
{
    . = 0x80000000;
    .text : { KEEP(*(.boot)) *(.text .text.*) } :code
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }

    . = ALIGN(4096);
    .tdata : ALIGN(64) { lk_tdata_start = .; *(.tdata .tdata.*) lk_tdata_end = .; } :data :locals
    .tbss : { *(.tbss .tbss.*) }
    lk_locals_bytes = ALIGN(ADDR(.tbss) + SIZEOF(.tbss) - ADDR(.tdata), 64);

    .data : { QUAD(lk_locals_bytes) *(.data .data.* .sdata .sdata.*) } :data
    lk_locals_size_word = ADDR(.data);
    .bss : ALIGN(8) { lk_bss_start = .; *(.bss .bss.* .sbss .sbss.* COMMON) . = ALIGN(8); lk_bss_end = .; }
    .boot_stacks (NOLOAD) : { *(.boot_stacks) }
}
