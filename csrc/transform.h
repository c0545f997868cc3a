/* Pan's smoothing and transforms, and Womble's slope. */
#ifndef PQRST_TRANSFORM_H
#define PQRST_TRANSFORM_H

#include "fixed.h"

/* python: begin */
/* public: begin */

/* The papers' stages work alone, on `count` microvolts of one lead, and write `count` values to `out`, which must
 * not overlap `x`. They take the signal to stay level beyond its ends. */

/* Fits a parabola to 2 * half + 1 samples (half is 1 to 16; Pan's is 4 at 500 Hz). A sample that would move by more
 * than `spare_uv` stays as it is; 25 spares the QRS. */
pqrst_status pqrst_smooth(const int16_t *x, size_t count, int half, int32_t spare_uv, int16_t *out);

/* The sum of i * x[k + i] for i = -half to half (1 to 127; Womble's is 3 at 500 Hz). Divided by the sum of i * i,
 * it is the least-squares slope in microvolts a sample. */
pqrst_status pqrst_slope(const int16_t *x, size_t count, int half, int32_t *out);

/* G weighs the last 8 squared differences by 8 down to 1, and GF is the mean of the last 8 G: one smooth peak a
 * beat, for samples about 6 ms apart. OW is the squared difference over two samples, 4 ms or more apart. All three
 * limit a difference to 7.7 mV. */
void pqrst_g(const int16_t *x, size_t count, int32_t *out);
void pqrst_gf(const int16_t *x, size_t count, int32_t *out);
void pqrst_ow(const int16_t *x, size_t count, int32_t *out);

/* SGF from GF, or SPOW from OW: scales each lead to a maximum of 16384 and takes the length across 1 to 12 leads.
 * `rows` holds `count` values of the first lead, then of the next. A negative value counts as 0. */
pqrst_status pqrst_spatial(const int32_t *rows, size_t count, int leads, int32_t *out);

/* public: end */
/* python: end */

#define PQRST_SPATIAL_ONE 16384

/* Womble's recursion for the slope of a sliding window. */
typedef struct {
    int32_t slope, sum;
} pqrst_line;

static inline pqrst_line pqrst_level_line(int32_t half, int32_t level)
{
    pqrst_line line = {0, (2 * half + 1) * level};
    return line;
}

/* |slope| <= 2^15 * half * (half + 1), which is under 2^29. */
static inline int32_t pqrst_slide(pqrst_line *line, int32_t half, int32_t entering, int32_t leaving)
{
    int32_t staying = line->sum - leaving;
    line->sum = staying + entering;
    return line->slope += half * (entering + leaving) - staying;
}

/* x[index - back], level beyond both ends. */
static inline int32_t pqrst_held(const int16_t *x, size_t count, size_t index, size_t back)
{
    size_t at = index < back ? 0 : index - back;
    return x[at < count ? at : count - 1];
}

/* For a positive divisor. Halves go away from zero. */
static inline int32_t pqrst_rounded(int32_t sum, int32_t divisor)
{
    return (sum + (sum < 0 ? -(divisor / 2) : divisor / 2)) / divisor;
}

/* G and GF, a sample at a time. */
typedef struct {
    int32_t squares[8], gs[8], square_sum, g;
    int16_t last;
    uint8_t oldest;
} pqrst_gf_filter;

void pqrst_gf_start(pqrst_gf_filter *filter, int16_t level);
int32_t pqrst_gf_next(pqrst_gf_filter *filter, int16_t x);

/* The greatest of the values, and at least `least`. */
int32_t pqrst_greatest(const int32_t *values, size_t count, int32_t least);

/* pqrst_spatial with given maxima, each positive and no less than any value of its row. `out` may be `rows`. */
void pqrst_lengths(const int32_t *rows, size_t stride, size_t count, const int32_t *maxima, int leads, int32_t *out);

#endif
