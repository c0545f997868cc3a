/* Each wave has a small network, which reads a stretch of one lead and scores every cell of it as the onset and as
 * the offset. A bound is the mean place under those scores. docs/bounds.md has the method. */
#include "delineate.h"

#include "cpu.h"
#include "delineate_weights.h"

enum { P, QRS, T };

#define ONE 256        /* features, activations and scores are in Q8 */
#define CELLS 23       /* of two slopes each, in a wave's stretch */
#define PLACES 22      /* borders between cells */
#define FINE 11        /* outputs of the first layer, along the stretch */
#define COARSE 5       /* and of the second */
#define CONTEXT 9      /* features of the beat as a whole */
#define USUAL_RR 200   /* ticks, assumed when no interval is known */
#define NEXT_QRS 16    /* ticks before its peak that belong to the next beat */
#define SHORTEST 4     /* ticks that a wave must last */
#define FLAT_UV 4      /* and how far it must stray from a straight line */
#define LAST_TICK (PQRST_WINDOW - PQRST_WINDOW_PEAK - 1)

/* One lead, indexed by ticks from the peak. */
typedef struct {
    const int16_t *beat, *average;
    int32_t share; /* quarters of the steadied signal that come from the average */
} lead_view;

typedef struct {
    int16_t end_q4, doubt_q4;
} guess;

typedef struct {
    uint8_t places, stride, inputs, outputs;
    int16_t least;
} layer_size;

static lead_view lead_of(const pqrst_beat_view *view, int32_t lead)
{
    lead_view x;
    x.beat = view->beat + lead * view->beat_stride + PQRST_WINDOW_PEAK;
    x.average = view->count ? view->average + lead * view->average_stride + PQRST_WINDOW_PEAK : x.beat;
    x.share = view->count ? min32(view->count + 1, 3) : 0;
    return x;
}

static int32_t steadied(const lead_view *x, int32_t beat, int32_t average)
{
    return 4 * beat + x->share * (average - beat);
}

static int32_t step_of(int32_t wave) { return wave == T ? 3 : 2; }

/* P's stretch ends at the QRS onset, T's starts at its offset, and the QRS is centred on the peak. */
static int32_t first_tick(int32_t wave, int32_t anchor)
{
    return anchor - (wave == P ? 4 * CELLS : wave == QRS ? 2 * CELLS : 3);
}

/* Straight between powers of two. 0 < x < 2^31. */
static int32_t log2_q8(int32_t x)
{
    int32_t whole = 7;
    for (; x < ONE; whole--) x *= 2;
    for (; x >= 2 * ONE; whole++) x >>= 1;
    return whole * ONE + x;
}

/* x in Q8 of total / 32, growing ever more slowly. `inverse` is 2^30 / total, which bounds the product. */
static int16_t compress(int32_t x, int32_t total, int32_t inverse)
{
    int32_t size = min32(abs32(x), total) * inverse >> 17;
    if (size > 128) size = min32((size >> 2) + 96, (size >> 4) + 240);
    return (int16_t)(x < 0 ? -size : size);
}

static void describe_rhythm(const uint16_t *rr, int16_t *context)
{
    int32_t before = log2_q8(rr[1] ? rr[1] : rr[2] ? rr[2] : USUAL_RR);
    int32_t older = rr[0] ? log2_q8(rr[0]) : before, after = rr[2] ? log2_q8(rr[2]) : before;
    context[0] = (int16_t)(before - 1936); /* logarithms are taken from their usual values */
    context[1] = (int16_t)(after - 1936);
    context[2] = (int16_t)min32(4 * abs32(older - before), 2 * ONE);
    context[3] = (int16_t)min32(4 * abs32(after - before), 2 * ONE);
}

static int32_t qrs_height(const int16_t *beat)
{
    int32_t low = beat[0], high = low;
    for (int32_t t = -16; t <= 16; t += 2) {
        low = min32(low, beat[t]);
        high = max32(high, beat[t]);
    }
    return high - low;
}

/* Four features for each cell: its two slopes, the slope of this beat alone, and its level. The signal is held flat
 * where the neighbouring beats begin. A slope is under 2^20, so their total is under 2^26. */
static void describe(const lead_view *x, const uint16_t *rr, int32_t wave, int32_t anchor, int16_t *shape,
                     int16_t *context)
{
    int32_t earliest = rr[1] ? max32((-rr[1] >> 1) - 8, -PQRST_WINDOW_PEAK) : -PQRST_WINDOW_PEAK;
    int32_t latest = rr[2] ? clamp32(rr[2] - NEXT_QRS, NEXT_QRS, LAST_TICK) : LAST_TICK;
    int32_t steady[2 * CELLS + 1], own[CELLS + 1], total = 256, apart = 0, last_gap = 0;
    for (int32_t k = 0, t = first_tick(wave, anchor); k <= 2 * CELLS; k++) {
        int32_t beat = 0, average = 0;
        for (int32_t stop = t + step_of(wave); t < stop; t++) {
            int32_t held = clamp32(t, earliest, latest);
            beat += x->beat[held];
            average += x->average[held];
        }
        steady[k] = steadied(x, beat, average);
        if (k) total += abs32(steady[k] - steady[k - 1]);
        if (k & 1) continue;
        if (k) apart += abs32(beat - average - last_gap);
        own[k >> 1] = beat;
        last_gap = beat - average;
    }
    int32_t inverse = (int32_t)((1u << 30) / (uint32_t)total), middle = (steady[0] + steady[2 * CELLS]) >> 1;
    for (int32_t k = 0; k < CELLS; k++, shape += 4) {
        const int32_t *cell = steady + 2 * k;
        shape[0] = compress(cell[1] - cell[0], total, inverse);
        shape[1] = compress(cell[2] - cell[1], total, inverse);
        shape[2] = compress(2 * (own[k + 1] - own[k]), total, inverse);
        shape[3] = compress((cell[1] - middle) >> 2, total, inverse);
    }
    describe_rhythm(rr, context);
    context[4] = (int16_t)((log2_q8(total) - 13 * ONE) >> 1);
    context[5] = (int16_t)((log2_q8(qrs_height(x->beat) + 16) - 10 * ONE) >> 1);
    context[6] = (int16_t)(compress(apart, 2 * total, inverse >> 1) - ONE);
    context[7] = (int16_t)(64 * x->share);
    context[8] = (int16_t)(16 * anchor);
}

/* Applies a layer at `places` places, `stride` inputs apart, and returns the next layer's weights. These are in Q6
 * and biases in Q4, stored by groups of four outputs, the biases first. Sums stay under 50 * 2^14 * 2^8. */
static const uint8_t *layer(const uint8_t *weights, const int16_t *x, int16_t *y, const layer_size *size)
{
    const uint8_t *w = weights;
    for (int32_t place = 0; place < size->places; place++, x += size->stride) {
        int32_t surplus = 4 * ONE; /* of storing each weight plus 128, which a Cortex-M0 loads faster */
        for (int32_t i = 0; i < size->inputs; i++) surplus += x[i];
        w = weights;
        for (int32_t group = 0; group < size->outputs; group += 4) {
            int32_t sums[4];
            for (int k = 0; k < 4; k++) sums[k] = 4 * ONE * w[k];
            w += 4;
            for (const int16_t *next = x; next < x + size->inputs; next++, w += 4)
                if (*next) {
                    sums[0] += *next * w[0];
                    sums[1] += *next * w[1];
                    sums[2] += *next * w[2];
                    sums[3] += *next * w[3];
                }
            for (int k = 0; k < 4; k++) *y++ = (int16_t)clamp32((sums[k] - 128 * surplus + 32) >> 6, size->least, 16383);
        }
    }
    return w;
}

/* The mean of the places under every second score, which are in log2, and the mean distance from it. */
static guess locate(int16_t *scores, int32_t step)
{
    int32_t best = INT16_MIN, total = 0, moment = 0, distance = 0;
    for (int32_t k = 0; k < PLACES; k++) best = max32(best, scores[2 * k]);
    for (int32_t k = 0; k < PLACES; k++) {
        int32_t below = min32(best - scores[2 * k], 15 * ONE), odds = (2 * ONE - (below & 255)) * 16 >> (below >> 8);
        scores[2 * k] = (int16_t)odds;
        total += odds;
        moment += odds * k;
    }
    int32_t mean = 32 * step * moment / total;
    for (int32_t k = 0; k < PLACES; k++) distance += scores[2 * k] * abs32(32 * step * k - mean);
    guess found = {(int16_t)(mean + 40 * step - 8), (int16_t)(distance / total)};
    return found;
}

/* Guesses a wave's onset and offset in one lead, and returns the score of its presence. */
static int32_t guess_wave(const lead_view *x, const uint16_t *rr, int32_t wave, int32_t anchor, guess *ends)
{
    static const layer_size sizes[] = {
        {FINE, 8, 12, 8, 0},           {COARSE, 16, 24, 8, 0},        {1, 0, 8 * COARSE + CONTEXT, 16, 0},
        {1, 0, 16, 48, -16383},        {FINE, 8, 8, 4, -16383},
    };
    int16_t shape[4 * CELLS], fine[8 * FINE], whole[8 * COARSE + CONTEXT], summary[16];
    int16_t *scores = shape, *local = whole; /* once those have been read */
    describe(x, rr, wave, anchor, shape, whole + 8 * COARSE);
    const uint8_t *w = layer(weights_plus_128[wave], shape, fine, sizes);
    w = layer(w, fine, whole, sizes + 1);
    w = layer(w, whole, summary, sizes + 2);
    w = layer(w, summary, scores, sizes + 3);
    layer(w, fine, local, sizes + 4);
    for (int32_t k = 0; k < 2 * PLACES; k++) scores[k] = (int16_t)(scores[k] + local[k]);
    for (int32_t end = 0; end < 2; end++) {
        ends[end] = locate(scores + end, step_of(wave));
        ends[end].end_q4 = (int16_t)(ends[end].end_q4 + 16 * first_tick(wave, anchor));
    }
    return scores[2 * PLACES];
}

/* One bound across leads. Sure leads count most, and a wave lasts while any of them shows it, so the bound moves
 * `outward` by their spread. A trust is at most 2^14 and a bound within 2^12. */
static int32_t agree(const guess *first, int32_t leads, int32_t outward)
{
    int32_t mean = -4096, spread = 0;
    for (int pass = 0; pass < 2; pass++) {
        int32_t total = 0, sum = 0;
        mean += spread;
        for (const guess *lead = first; lead < first + 6 * leads; lead += 6) {
            int32_t doubt = min32(lead->doubt_q4 + 8, 1024), trust = (1 << 20) / (doubt * doubt);
            total += trust;
            sum += trust * abs32(lead->end_q4 - mean);
        }
        spread = sum / total;
    }
    return mean + outward * spread;
}

/* The peak is where a lead strays furthest from the line between the bounds. A short or flat wave is left absent. */
static void place_wave(const pqrst_beat_view *view, int32_t onset_q4, int32_t offset_q4, int16_t *bounds_q4)
{
    int32_t first = max32((onset_q4 + 15) >> 4, -PQRST_WINDOW_PEAK), last = min32(offset_q4 >> 4, LAST_TICK);
    int32_t span = last - first, furthest = 4 * FLAT_UV * span - 1;
    for (int32_t lead = 0; lead < view->leads && span >= SHORTEST; lead++) {
        lead_view x = lead_of(view, lead);
        int32_t start = steadied(&x, x.beat[first], x.average[first]), line = start * span;
        int32_t rise = steadied(&x, x.beat[last], x.average[last]) - start;
        for (int32_t t = first; t <= last; t++, line += rise) {
            int32_t away = abs32(span * steadied(&x, x.beat[t], x.average[t]) - line);
            if (away <= furthest) continue;
            furthest = away;
            bounds_q4[0] = (int16_t)onset_q4;
            bounds_q4[1] = (int16_t)(16 * t);
            bounds_q4[2] = (int16_t)offset_q4;
        }
    }
}

PQRST_HOT void delineate(const pqrst_beat_view *view, int16_t *bounds_q4)
{
    guess guesses[6 * PQRST_MAX_LEADS], *ends = guesses;
    int32_t leads = view->leads, presence = 0, rr = view->rr[2];
    for (int32_t lead = 0; lead < leads; lead++, ends += 6) {
        lead_view x = lead_of(view, lead);
        guess_wave(&x, view->rr, QRS, 0, ends + 2);
        guess_wave(&x, view->rr, T, ends[3].end_q4 >> 4, ends + 4);
        if (view->label != 'V') presence += guess_wave(&x, view->rr, P, ends[2].end_q4 >> 4, ends);
    }
    int32_t next_q4 = rr ? 16 * max32(rr - NEXT_QRS, rr >> 1) : INT16_MAX;
    int32_t onset = clamp32(agree(guesses + 2, leads, -1), view->earliest_q4, 0);
    int32_t offset = clamp32(agree(guesses + 3, leads, 1), 0, min32(view->latest_q4, next_q4));
    int32_t t_offset = agree(guesses + 5, leads, 1);
    for (int k = 0; k < PQRST_BOUNDS; k++) bounds_q4[k] = PQRST_ABSENT;
    bounds_q4[PQRST_QRS_ONSET] = (int16_t)onset;
    bounds_q4[PQRST_QRS_OFFSET] = (int16_t)offset;
    if (presence > 0)
        place_wave(view, max32(agree(guesses, leads, -1), view->earliest_q4),
                   min32(agree(guesses + 1, leads, 1), onset), bounds_q4 + PQRST_P_ONSET);
    if (t_offset + 16 * SHORTEST <= view->latest_q4)
        place_wave(view, max32(agree(guesses + 4, leads, -1), offset), min32(t_offset, next_q4),
                   bounds_q4 + PQRST_T_ONSET);
}

PQRST_TWIN(void, delineate, (const pqrst_beat_view *view, int16_t *bounds_q4), delineate(view, bounds_q4))

void pqrst_delineate(const pqrst_beat_view *view, int16_t *bounds_q4) { PQRST_FASTEST(delineate)(view, bounds_q4); }
