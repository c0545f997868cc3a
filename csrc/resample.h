/* Changes the rate by area: a tick is the mean of the held input over its own stretch of time. */
#ifndef PQRST_RESAMPLE_H
#define PQRST_RESAMPLE_H

#include "fixed.h"

/* python: begin */

/* Tick k covers the frames from k*step to (k+1)*step, so its middle lies at frame index (k + 1/2)*step - 1/2. */
typedef struct {
    int32_t area;     /* of the tick in progress, in Q8 */
    uint16_t need_q8; /* frames that it still lacks */
    uint16_t step_q8; /* 32 to 8191 */
    int32_t inverse;  /* 2^20 / step_q8 */
} pqrst_resampler;

void pqrst_resampler_init(pqrst_resampler *resampler, uint32_t step_q8);

/* Writes the ticks that these frames complete, at most count * 256 / step_q8 + 1, and returns how many. */
size_t pqrst_resample(pqrst_resampler *resampler, const int16_t *frames, size_t count, int16_t *ticks);

/* python: end */

#endif
