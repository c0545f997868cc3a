/* The detector's memory of one lead: the last two seconds at 120 ticks a second, and the logarithm of their GF. */
#ifndef PQRST_ENVELOPE_H
#define PQRST_ENVELOPE_H

#include "fixed.h"

/* At 120 Hz, 60 Hz hum falls on the slope's zero. The envelope is smooth, so it takes one step for two ticks. */
enum { PQRST_TICKS_HZ = 120, PQRST_RING_STEPS = 128, PQRST_RING_TICKS = 2 * PQRST_RING_STEPS };

/* A height is pqrst_log_q3(GF) less this, its value on a flat line. Twice the amplitude adds 16. */
enum { PQRST_QUIET_HEIGHT = 72 };

typedef struct {
    uint32_t energy[4]; /* of the steps before, newest first */
    int32_t floor_q8;   /* follows the low side of the envelope: the noise measure */
    uint8_t height[PQRST_RING_STEPS];
    int16_t ticks[PQRST_RING_TICKS];
} pqrst_envelope;

/* 8 * log2(x), with straight lines between the octaves; 0 for 0. */
static inline int32_t pqrst_log_q3(uint32_t x)
{
#if defined(PQRST_DESKTOP) && defined(__GNUC__)
    int32_t octave = 31 - __builtin_clz(x | 1);
    return 8 * octave + (int32_t)(x << (31 - octave) >> 28 & 7);
#else
    int32_t octave = 31;
    for (int32_t shift = 16; shift; shift >>= 1)
        if (!(x >> (32 - shift))) {
            x <<= shift;
            octave -= shift;
        }
    return 8 * octave + (int32_t)(x >> 28 & 7);
#endif
}

/* The GF of a few microvolts of noise. With it, a flat line does not turn rounding into peaks. */
enum { PQRST_QUIET_GF = 512 };

/* Call when both ticks of `step` are in the ring. Padding after the signal's end says nothing about its noise.
 * |slope| <= 2^13, so GF <= 36 * 2^26 < 2^32. */
static inline void pqrst_envelope_step(pqrst_envelope *e, uint32_t step, int padding)
{
    const int16_t *now = e->ticks + 2 * step % PQRST_RING_TICKS, *before = e->ticks + (2 * step - 2) % PQRST_RING_TICKS;
    int32_t first = now[0] + before[1] - before[0] - e->ticks[(2 * step - 3) % PQRST_RING_TICKS];
    int32_t second = now[1] + now[0] - before[1] - before[0];
    first = min32(abs32(first) >> 1, 1 << 13);
    second = min32(abs32(second) >> 1, 1 << 13);

    /* G's weights 3, 2, 1 summed over three steps. */
    uint32_t energy = (uint32_t)(first * first + second * second), *old = e->energy;
    int32_t height = pqrst_log_q3(3 * (energy + old[2]) + 5 * old[0] + 6 * old[1] + old[3] + PQRST_QUIET_GF);
    old[3] = old[2];
    old[2] = old[1];
    old[1] = old[0];
    old[0] = energy;

    height -= PQRST_QUIET_HEIGHT;
    e->height[step % PQRST_RING_STEPS] = (uint8_t)height;
    int32_t rise = (height << 8) - e->floor_q8;
    if (!padding) e->floor_q8 += rise >> (rise > 0 ? 5 : 4);
}

#endif
