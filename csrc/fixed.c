#include "fixed.h"

void pqrst_clear(void *memory, size_t bytes)
{
    /* volatile, or the compiler turns the loop back into a call of memset */
    for (volatile uint8_t *byte = memory; bytes; bytes--) *byte++ = 0;
}

uint32_t pqrst_step_q8(const pqrst_config *config, uint32_t ticks_hz)
{
    /* The length of a beat's waves beside a human's, in Q8. */
    static const uint16_t scale_q8[] = {256, 192, 176, 96, 40};
    return (config->rate_hz * (uint32_t)scale_q8[config->species] + ticks_hz / 2) / ticks_hz;
}
