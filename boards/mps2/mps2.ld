/* Nothing here is Latchkey's. */
ENTRY(Reset_Handler)

MEMORY
{
    code (rx) : ORIGIN = 0, LENGTH = 4M
    ram (rw) : ORIGIN = 0x21000000, LENGTH = 16M
}

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text .text.*) } >code
    .rodata : { *(.rodata .rodata.*) } >code
    .init_array : {
        constructors = .;
        KEEP(*(SORT(.init_array.*))) KEEP(*(.init_array))
        constructors_end = .;
    } >code
    .ARM.exidx : { *(.ARM.exidx*) } >code
    .data : { data_start = .; *(.data .data.*) . = ALIGN(4); data_end = .; } >ram AT>code
    data_image = LOADADDR(.data);
    .bss : ALIGN(4) { bss_start = .; *(.bss .bss.* COMMON) . = ALIGN(8); bss_end = .; } >ram
    end = .;
    stack_top = ORIGIN(ram) + LENGTH(ram);
}
