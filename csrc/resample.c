#include "resample.h"

#include "cpu.h"

void pqrst_resampler_init(pqrst_resampler *resampler, uint32_t step_q8)
{
    resampler->area = 0;
    resampler->need_q8 = resampler->step_q8 = (uint16_t)step_q8;
    resampler->inverse = (int32_t)pqrst_divide(1u << 20, step_q8);
}

PQRST_HOT size_t sum_groups(const int16_t *restrict frames, size_t count, int16_t *restrict ticks, size_t width)
{
    for (size_t k = 0; k < count / width; k++) {
        int32_t sum = 0;
        for (size_t i = 0; i < width; i++) sum += frames[k * width + i];
        ticks[k] = (int16_t)(((sum * 16 * (4096 / (int32_t)width) >> 15) + 1) >> 1);
    }
    return count / width;
}

/* A tick of a few whole frames, as at the usual rates, vectorises. Returns how many ticks were made so. */
PQRST_HOT size_t whole_ticks(uint32_t step_q8, const int16_t *frames, size_t count, int16_t *ticks)
{
    if (step_q8 == 2 * 256) return sum_groups(frames, count, ticks, 2);
    if (step_q8 == 3 * 256) return sum_groups(frames, count, ticks, 3);
    return step_q8 == 4 * 256 ? sum_groups(frames, count, ticks, 4) : 0;
}
PQRST_TWIN(size_t, whole_ticks, (uint32_t step_q8, const int16_t *frames, size_t count, int16_t *ticks),
           return whole_ticks(step_q8, frames, count, ticks))

/* |area| <= 2^15 * step, and the inverse is rounded down, so the product fits 32 bits and the tick 16. */
size_t pqrst_resample(pqrst_resampler *resampler, const int16_t *frames, size_t count, int16_t *ticks)
{
    int32_t area = resampler->area, need = resampler->need_q8;
    int32_t x = 0, left = 0; /* the frame in hand, and how much of it */
    int16_t *next = ticks;
    const int16_t *end = frames + count;
    if (PQRST_VECTORS && need == resampler->step_q8) {
        next += PQRST_FASTEST(whole_ticks)(resampler->step_q8, frames, count, ticks);
        frames += (next - ticks) * (need >> 8);
    }
    for (;;) {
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
