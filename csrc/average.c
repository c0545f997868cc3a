#include "average.h"

int pqrst_average_slot(pqrst_averages *averages, const pqrst_shapes *shapes, int place)
{
    const pqrst_shape *wanted = &shapes->shape[place];
    int32_t least = wanted->use;
    int slot = -1;
    for (int i = 0; i < PQRST_AVERAGES; i++) {
        const pqrst_running *running = &averages->running[i];
        const pqrst_shape *owner = &shapes->shape[running->place];
        int alive = running->shape && running->shape == owner->number;
        if (alive && owner == wanted) return i;
        int32_t use = alive ? owner->use : 0;
        if (use < least) least = use, slot = i;
    }
    if (slot >= 0) {
        pqrst_running *running = &averages->running[slot];
        running->shape = wanted->number;
        running->count = 0;
        running->place = (uint8_t)place;
    }
    return slot;
}

/* The beat is set to zero about 80 ms before its peak. One beyond +-32 mV wraps around. */
void pqrst_average_lead(int16_t *mean, const int16_t *window, int32_t gain_q12, int32_t rounding)
{
    const int16_t *pr = window + PQRST_WINDOW_PEAK - 22;
    int32_t level = (pr[0] + pr[1] + pr[2] + pr[3]) >> 2;
    for (int i = PQRST_WINDOW; i--;)
        mean[i] = (int16_t)(mean[i] + (((int16_t)(window[i] - level - mean[i]) * gain_q12 + rounding) >> 12));
    /* The width of a tick and alignment to a whole one both blunt the QRS. An eighth of its curvature restores it. */
    for (int i = PQRST_WINDOW_PEAK - 20; i < PQRST_WINDOW_PEAK + 20; i++) {
        int32_t lost = (2 * window[i] - window[i - 1] - window[i + 1]) >> 3;
        mean[i] = (int16_t)(mean[i] + ((lost * gain_q12 + rounding) >> 12));
    }
}

void pqrst_average_add(pqrst_averages *averages, const pqrst_shapes *shapes, int slot, const int16_t *window,
                       size_t lead_stride)
{
    pqrst_running *running = &averages->running[slot];
    int16_t *mean = pqrst_average_window(averages, shapes, slot);
    /* Past 65535 the count goes round its last 64 values, which keeps the rounding below moving. */
    running->count = (uint16_t)(running->count == UINT16_MAX ? UINT16_MAX - 63 : running->count + 1);
    int32_t gain_q12 = divide(4096, min32(running->count, PQRST_AVERAGE_MEMORY));
    /* Rounding at a level that differs from beat to beat lets steps of less than 1 uV add up. */
    int32_t rounding = (running->count * 39 & 63) * 64 + 32;
    for (int lead = shapes->leads; lead--; window += lead_stride, mean += PQRST_WINDOW)
        pqrst_average_lead(mean, window, gain_q12, rounding);
}
