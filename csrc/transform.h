/* Pan's smoothing and transforms, and Womble's slope. */
#ifndef PQRST_TRANSFORM_H
#define PQRST_TRANSFORM_H

#include "fixed.h"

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
