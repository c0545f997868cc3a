/* Follows a board's memory.ld, which names FLASH, RAM and stack_bytes. */
ENTRY(_start)

SECTIONS
{
    .text : {
        LONG(stack_top)
        KEEP(*(.vectors.core))
        KEEP(*(.vectors.board))
        *(.text* .rodata*)
        . = ALIGN(4);
    } > FLASH

    /* The stack comes first, so that an overflow faults instead of changing a result. */
    .stack (NOLOAD) : {
        . += stack_bytes;
        stack_top = .;
    } > RAM

    .data : ALIGN(4) {
        data_start = .;
        *(.data*)
        . = ALIGN(4);
        data_end = .;
    } > RAM AT > FLASH
    data_image = LOADADDR(.data);

    .bss (NOLOAD) : {
        *(.bss* COMMON)
        . = ALIGN(8);
        bss_end = .;
    } > RAM AT > RAM

    /* From bss_end to here is the engine's. */
    ram_end = ORIGIN(RAM) + LENGTH(RAM);

    /DISCARD/ : { *(.ARM.exidx*) }
}
