/* From reset to main. The linker script puts the stack pointer before these vectors, and the board's after them. */
#include "cortex.h"

extern uint32_t data_image[], data_start[], data_end[], bss_end[];

int main(void);

/* The host learns of the reset from BOOTED, which is of more use to it than a board that hangs. */
static void on_fault(void)
{
    SCB_AIRCR = SCB_AIRCR_RESET;
    for (;;) {
    }
}

void _start(void)
{
    const uint32_t *from = data_image;
    for (uint32_t *to = data_start; to < bss_end; to++)
        *to = to < data_end ? *from++ : 0;
    main();
}

/* The other faults are off after a reset, and so end in the hard fault. */
__attribute__((section(".vectors.core"), used)) static const handler core_vectors[14] = {_start, on_fault, on_fault};
