#include "resample.h"

void pqrst_resampler_init(pqrst_resampler *resampler, uint32_t step_q8)
{
    resampler->area = 0;
    resampler->need_q8 = resampler->step_q8 = (uint16_t)step_q8;
    resampler->inverse = (int32_t)(((1u << 18) + step_q8 / 2) / step_q8);
}

/* |area| <= 2^15 * step, so (area >> 4) * inverse stays near 2^29. */
size_t pqrst_resample(pqrst_resampler *resampler, const int16_t *frames, size_t count, int16_t *ticks)
{
    int32_t area = resampler->area, need = resampler->need_q8;
    int16_t *next = ticks;
    for (size_t i = 0; i < count; i++) {
        int32_t x = frames[i];
        area += x * 256;
        for (need -= 256; need <= 0; need += resampler->step_q8) {
            int32_t spill = x * -need;
            *next++ = (int16_t)limit32((((area - spill) >> 4) * resampler->inverse + (1 << 13)) >> 14, INT16_MAX);
            area = spill;
        }
    }
    resampler->area = area;
    resampler->need_q8 = (uint16_t)need;
    return (size_t)(next - ticks);
}
