#include "fixed.h"

void pqrst_clear(void *memory, size_t bytes)
{
    /* volatile, or the compiler turns the loop back into a call of memset */
    for (volatile uint8_t *byte = memory; bytes; bytes--) *byte++ = 0;
}

#if defined(__ARM_ARCH_6M__) && defined(__GNUC__)
__attribute__((noinline)) uint32_t pqrst_divide(uint32_t a, uint32_t b)
{
    uint32_t quotient = 0, bit = 1;
    for (; b <= a >> 4; b *= 16) bit *= 16;
    for (; b <= a >> 1; b *= 2) bit *= 2;
    do {
        for (; a >= b; a -= b) quotient += bit; /* once at most, but `if` compiles to more */
        b >>= 1;
    } while (bit >>= 1);
    return quotient;
}
#endif

uint32_t pqrst_step_q8(const pqrst_config *config, uint32_t ticks_hz)
{
    /* The length of a beat's waves beside a human's, in Q5. */
    static const uint8_t scale_q5[] = {32, 24, 22, 12, 5};
    return pqrst_divide(8u * config->rate_hz * scale_q5[config->species] + ticks_hz / 2, ticks_hz);
}
