#include "resample.h"

void pqrst_resampler_init(pqrst_resampler *resampler, uint32_t step_q8)
{
    resampler->area = 0;
    resampler->need_q8 = resampler->step_q8 = (uint16_t)step_q8;
    resampler->inverse = (int32_t)pqrst_divide(1u << 20, step_q8);
}

/* |area| <= 2^15 * step, and the inverse is rounded down, so the product fits 32 bits and the tick 16. */
size_t pqrst_resample(pqrst_resampler *resampler, const int16_t *frames, size_t count, int16_t *ticks)
{
    int32_t area = resampler->area, need = resampler->need_q8;
    int32_t x = 0, left = 0; /* the frame in hand, and how much of it */
    int16_t *next = ticks;
    for (const int16_t *end = frames + count;;) {
        if (left >= need) {
            *next++ = (int16_t)(((((area + x * need) >> 4) * resampler->inverse >> 15) + 1) >> 1);
            left -= need, need = resampler->step_q8, area = 0;
            continue;
        }
        area += x * left;
        need -= left;
        if (frames == end) break;
        x = *frames++, left = 256;
    }
    resampler->area = area;
    resampler->need_q8 = (uint16_t)need;
    return (size_t)(next - ticks);
}
