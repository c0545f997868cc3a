/* Womble's gated baseline, bad-data gate and fiducial average. */
#ifndef PQRST_BASELINE_H
#define PQRST_BASELINE_H

#include "pqrst.h"

/* python: begin */
/* public: begin */

/* Womble's stages take `rate_hz` from 50 to 2000. For an animal, give the samples in the time that its heart takes
 * for what a human's does in a second. `fiducials` are the indices of the beats, in rising order. */

/* The mean of 11 points 80 ms apart, joined by straight lines. A point gives way to the one before it if the slope
 * passed 6 mV/s since then, or if it lies within 100 ms after a fiducial. */
pqrst_status pqrst_baseline(const int16_t *x, size_t count, int rate_hz, const uint32_t *fiducials, size_t beats,
                            int16_t *out);

/* 1 where a line through 11 points 80 ms apart is steeper than 2 mV/s, else 0. */
pqrst_status pqrst_bad_data(const int16_t *x, size_t count, int rate_hz, uint8_t *out);

/* Writes the mean of the `length` samples that start `before` each fiducial, and returns how many beats it used: the
 * first 65535 that lie whole inside `x` and touch nothing `bad`. Womble takes 1.2 s, with the baseline subtracted. */
size_t pqrst_fiducial_average(const int16_t *x, const uint8_t *bad, size_t count, const uint32_t *fiducials,
                              size_t beats, size_t before, size_t length, int32_t *out);

/* public: end */
/* python: end */

#endif
