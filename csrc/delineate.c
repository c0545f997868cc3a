#include "delineate.h"

/* Finds the stretch of ticks first..last in which the slope, summed over the leads, is a good part of its largest. */
static void active(const pqrst_beat_view *view, int32_t first, int32_t last, int16_t *onset, int16_t *offset)
{
    int32_t largest = 0;
    for (int pass = 0; pass < 2; pass++)
        for (int32_t t = first, found = 0; t <= last; t++) {
            int32_t slope = 0;
            for (int lead = 0; lead < view->leads; lead++) {
                const int16_t *x = view->beat + lead * view->beat_stride + PQRST_WINDOW_PEAK + t;
                slope += abs32(x[2] - x[-2]);
            }
            largest = max32(largest, slope);
            if (pass && 3 * slope >= largest) {
                *offset = (int16_t)(16 * (t + 2));
                if (!found++) *onset = (int16_t)(16 * (t - 2));
            }
        }
}

void pqrst_delineate(const pqrst_beat_view *view, int16_t *bounds_q4)
{
    int32_t latest = view->rr[2] ? min32(view->latest_q4, 12 * view->rr[2]) : view->latest_q4;
    active(view, -55, -20, bounds_q4 + PQRST_P_ONSET, bounds_q4 + PQRST_P_OFFSET);
    active(view, -15, 20, bounds_q4 + PQRST_QRS_ONSET, bounds_q4 + PQRST_QRS_OFFSET);
    active(view, 30, 105, bounds_q4 + PQRST_T_ONSET, bounds_q4 + PQRST_T_OFFSET);
    bounds_q4[PQRST_QRS_ONSET] = (int16_t)clamp32(bounds_q4[PQRST_QRS_ONSET], view->earliest_q4, 0);
    bounds_q4[PQRST_QRS_OFFSET] = (int16_t)clamp32(bounds_q4[PQRST_QRS_OFFSET], 0, latest);
    for (int16_t *wave = bounds_q4; wave <= bounds_q4 + PQRST_T_ONSET; wave += PQRST_T_ONSET) {
        wave[1] = (int16_t)((wave[0] + wave[2]) >> 1);
        if (wave[0] < view->earliest_q4 || wave[2] > latest || (wave == bounds_q4 && view->label == 'V'))
            wave[0] = wave[1] = wave[2] = PQRST_ABSENT;
    }
}
