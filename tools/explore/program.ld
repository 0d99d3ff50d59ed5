/* Sorts the code by how much the explorer sees of it; see enum code_kind. */
SECTIONS
{
    .lkey_code : ALIGN(4096) {
        lkey_seen = .;
        INPUT_SECTION_FLAGS(SHF_EXECINSTR) *.lkey.o(*)
        *liblatchkey_explore.a:*(.text .text.*)
        lkey_library = .;
        *libstdc++.a:*(.text .text.*)
        *libgcc.a:*(.text .text.*)
        *libc_nonshared.a:*(.text .text.*)
        *crt[ibe]*.o(.text .text.*)
        . = ALIGN(4096);
        lkey_prebuilt = .;
        *(.text .text.*)
        INPUT_SECTION_FLAGS(SHF_EXECINSTR) *(EXCLUDE_FILE(*crt[in].o) *)
        . = ALIGN(4096);
        lkey_code_end = .;
    }
}
INSERT AFTER .text;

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
