/* Hides the program's constructors from the dynamic linker, so that the explorer can run them at the
 * start of each execution. */
SECTIONS
{
    .lkey_constructors : ALIGN(8) {
        lkey_constructors = .;
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*)))
        KEEP(*(.init_array))
        lkey_constructors_end = .;
    }
    /DISCARD/ : { *(.fini_array .fini_array.*) }
}
INSERT AFTER .data;
