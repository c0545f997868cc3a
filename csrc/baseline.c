/* Womble's gated baseline, bad-data gate and fiducial average. */
#include "transform.h"

#define SIDE 5 /* points on each side of the middle one */
#define POINTS (2 * SIDE + 1)
#define SPACING_MS 80
#define SLOPE_HALF_MS 6
#define ST_SEGMENT_MS 100
#define WAVE_UV_PER_S 6000
#define BAD_UV_PER_S 2000
#define MOST_BEATS 65535 /* so many samples, and half their number for rounding, still fit in 32 bits */

static int valid(int rate_hz) { return rate_hz >= 50 && rate_hz <= PQRST_MAX_RATE_HZ; }

static int32_t frames_in(int32_t ms, int32_t rate_hz) { return max32(1, (ms * rate_hz + 500) / 1000); }

/* What pqrst_slide gives for a rise of one a sample. */
static int32_t slope_unit(int32_t half) { return half * (half + 1) * (2 * half + 1) / 3; }

/* Walks along the signal and gives one gated point after the other. */
typedef struct {
    const int16_t *x;
    const uint32_t *fiducials;
    size_t count, beats, spacing, st_segment, point_at, slid, passed;
    int32_t half, steepest_allowed, point;
    pqrst_line line;
} walk;

static int32_t next_point(walk *w)
{
    size_t half = (size_t)w->half;
    if (w->count - w->point_at <= w->spacing)
        return w->point;
    size_t since = w->point_at;
    w->point_at += w->spacing;
    int32_t steepest = 0;
    for (; w->slid <= w->point_at + half; w->slid++) {
        int32_t leaving = pqrst_held(w->x, w->count, w->slid, 2 * half + 1);
        int32_t slope = pqrst_slide(&w->line, w->half, pqrst_held(w->x, w->count, w->slid, 0), leaving);
        if (w->slid > since + half)
            steepest = max32(steepest, abs32(slope));
    }
    while (w->passed < w->beats && w->fiducials[w->passed] <= w->point_at)
        w->passed++;
    int in_st_segment = w->passed > 0 && w->point_at - w->fiducials[w->passed - 1] <= w->st_segment;
    if (steepest <= w->steepest_allowed && !in_st_segment)
        w->point = w->x[w->point_at];
    return w->point;
}

/* A sum of 11 points times a spacing of at most 160 is under 2^26. */
pqrst_status pqrst_baseline(const int16_t *x, size_t count, int rate_hz, const uint32_t *fiducials, size_t beats,
                            int16_t *out)
{
    if (!valid(rate_hz))
        return PQRST_BAD_RATE;
    if (count == 0)
        return PQRST_OK;
    int32_t spacing = frames_in(SPACING_MS, rate_hz), half = frames_in(SLOPE_HALF_MS, rate_hz);
    walk w = {x, fiducials, count, beats, (size_t)spacing, (size_t)frames_in(ST_SEGMENT_MS, rate_hz), 0, 0, 0,
              half, WAVE_UV_PER_S * slope_unit(half) / rate_hz, x[0], pqrst_level_line(half, x[0])};
    int32_t points[POINTS], sum = 0;
    for (int i = 0; i < POINTS; i++)
        sum += points[i] = i <= SIDE ? x[0] : next_point(&w);
    for (size_t k = 0, oldest = 0; k < count; oldest = (oldest + 1) % POINTS) {
        int32_t entering = next_point(&w), rise = entering - points[oldest];
        for (int32_t i = 0; i < spacing && k < count; i++)
            out[k++] = (int16_t)pqrst_rounded(sum * spacing + rise * i, POINTS * spacing);
        points[oldest] = entering;
        sum += rise;
    }
    return PQRST_OK;
}

pqrst_status pqrst_bad_data(const int16_t *x, size_t count, int rate_hz, uint8_t *out)
{
    if (!valid(rate_hz))
        return PQRST_BAD_RATE;
    if (count == 0)
        return PQRST_OK;
    int32_t frames = frames_in(SPACING_MS, rate_hz), allowed = BAD_UV_PER_S * slope_unit(SIDE) * frames / rate_hz;
    size_t spacing = (size_t)frames;
    pqrst_line line = pqrst_level_line(SIDE, x[0]);
    for (size_t ahead = 0, k = 0; k < count; ahead += spacing) {
        int32_t leaving = pqrst_held(x, count, ahead, POINTS * spacing);
        int32_t slope = pqrst_slide(&line, SIDE, pqrst_held(x, count, ahead, 0), leaving);
        for (; k < count && k + (SIDE - 1) * spacing < ahead; k++)
            out[k] = abs32(slope) > allowed;
    }
    return PQRST_OK;
}

static int any(const uint8_t *flags, size_t count)
{
    while (count > 0 && !flags[count - 1])
        count--;
    return count > 0;
}

size_t pqrst_fiducial_average(const int16_t *x, const uint8_t *bad, size_t count, const uint32_t *fiducials,
                              size_t beats, size_t before, size_t length, int32_t *out)
{
    size_t used = 0;
    for (size_t k = 0; k < length; k++)
        out[k] = 0;
    for (size_t beat = 0; beat < beats && used < MOST_BEATS; beat++) {
        size_t start = fiducials[beat] - before;
        if (fiducials[beat] < before || length > count || start > count - length || any(bad + start, length))
            continue;
        for (size_t k = 0; k < length; k++)
            out[k] += x[start + k];
        used++;
    }
    for (size_t k = 0; k < length && used > 0; k++)
        out[k] = pqrst_rounded(out[k], (int32_t)used);
    return used;
}
