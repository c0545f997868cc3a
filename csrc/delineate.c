/* Each wave has a small network, which reads a stretch of one lead and scores every cell of it as the onset and as
 * the offset. A bound is the mean place under those scores. docs/bounds.md has the method. */
#include "delineate.h"

#include "cpu.h"
#include "delineate_weights.h"
#include "network.h"

enum { P, QRS, T };

#define ONE 256        /* features, activations and scores are in Q8 */
#define CELLS 23       /* of two slopes each, in a wave's stretch */
#define PLACES 22      /* borders between cells */
#define PATCHES 11     /* of three cells, overlapping by one: the places of the first layer */
#define COARSE 5       /* the places of the second */
#define CONTEXT 8      /* features of the beat as a whole */
#define ZERO 8192      /* the output that stands for a score of 0 */
#define USUAL_RR 200   /* ticks, assumed when no interval is known */
#define NEXT_QRS 16    /* ticks before its peak that belong to the next beat */
#define SHORTEST 4     /* ticks that a wave must last */
#define FLAT_UV 4      /* and how far it must stray from a straight line */
#define VAGUE_Q4 224   /* a T wave whose end is in more doubt than this, in every lead, is left out */
#define SETTLED 16     /* until its average has this many beats: more will not help, so the best guess stands */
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
    int32_t steady[2 * CELLS + 1], own[PATCHES + 1];
    int32_t apart; /* how far the slopes of this beat are from those of its average */
} stretch;

/* To spare the stack, each step of a wave writes over what has been read by then. Only the context stays. */
enum { SHAPE_AT = sizeof(stretch) / sizeof(network_value), CONTEXT_AT = SHAPE_AT + 6 * PATCHES + 2 };
typedef union {
    stretch read;
    network_value values[CONTEXT_AT + CONTEXT];
} workspace;

static lead_view lead_of(const pqrst_beat_view *view, int32_t lead)
{
    lead_view x;
    x.beat = view->beat + lead * view->beat_stride + PQRST_WINDOW_PEAK;
    x.share = view->count && view->label != 'S' ? min32(view->count + 1, 3) : 0; /* an S beat has its own P wave */
    x.average = x.share ? view->average + lead * view->average_stride + PQRST_WINDOW_PEAK : x.beat;
    return x;
}

static int32_t steadied(const lead_view *x, int32_t beat, int32_t average)
{
    return 4 * beat + x->share * (average - beat);
}

static int32_t quotient(int32_t a, int32_t b) { return (int32_t)pqrst_divide((uint32_t)a, (uint32_t)b); }

static int32_t step_of(int32_t wave) { return wave == T ? 3 : 2; }

/* P's stretch ends at the QRS onset, T's starts at its offset, and the QRS is centred on the peak. */
static int32_t first_tick(int32_t wave, int32_t anchor)
{
    return anchor - (wave == P ? 4 * CELLS : wave == QRS ? 2 * CELLS : 3);
}

/* Straight between powers of two. 0 < x < 2^31. */
PQRST_APART int32_t log2_q8(int32_t x)
{
    int32_t whole = 7;
    for (; x < ONE; whole--) x *= 2;
    for (; x >= 2 * ONE; whole++) x >>= 1;
    return whole * ONE + x;
}

static int32_t bent(int32_t size) { return size <= 128 ? size : size < 768 ? (size >> 2) + 96 : (size >> 4) + 240; }

/* x in Q8 of total / 32, growing ever more slowly, so that a faint foot counts beside a steep flank. `inverse` is
 * 2^30 / total, and x is within the total, which bounds the product. */
PQRST_APART network_value compress(int32_t x, int32_t inverse)
{
    return (network_value)(x < 0 ? -bent(-x * inverse >> 17) : bent(x * inverse >> 17));
}

static void describe_rhythm(const uint16_t *rr, network_value *context)
{
    int32_t before = log2_q8(rr[1] ? rr[1] : rr[2] ? rr[2] : USUAL_RR);
    context[0] = (network_value)(before - 1936); /* logarithms are taken from their usual values */
    for (int k = 0; k < 2; k++)
        context[1 + k] = (network_value)(rr[2 * k] ? min32(4 * abs32(log2_q8(rr[2 * k]) - before), 2 * ONE) : 0);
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

/* Reads a wave's stretch, held flat where the neighbouring beats begin: the steadied signal at each step, and what
 * this beat and its average are at the second of every four steps. */
PQRST_APART void read_stretch(const lead_view *x, const uint16_t *rr, int32_t step, int32_t t, stretch *read)
{
    int32_t earliest = rr[1] ? max32((-rr[1] >> 1) - 8, -PQRST_WINDOW_PEAK) : -PQRST_WINDOW_PEAK;
    int32_t latest = rr[2] ? clamp32(rr[2] - NEXT_QRS, NEXT_QRS, LAST_TICK - 2) : LAST_TICK - 2;
    int32_t gap = 0;
    read->apart = 0;
    for (int32_t k = 0; k <= 2 * CELLS; k++, t += step) {
        int32_t held = clamp32(t, earliest, latest);
        int32_t beat = x->beat[held] + x->beat[held + step - 1];
        int32_t average = x->average[held] + x->average[held + step - 1];
        read->steady[k] = steadied(x, beat, average);
        if ((k & 3) != 1) continue;
        read->own[k >> 2] = beat;
        if (k > 1) read->apart += abs32(beat - average - gap);
        gap = beat - average;
    }
}

/* A slope is under 2^19, so their total is under 2^25. */
PQRST_APART int32_t total_slope(const int32_t *steady)
{
    int32_t total = 256;
    for (const int32_t *end = steady + 2 * CELLS; steady < end; steady = STEPPED(steady, 2))
        total += abs32(steady[1] - steady[0]) + abs32(steady[2] - steady[1]);
    return total;
}

/* A patch is six slopes of the steadied signal, with the slope of this beat alone and the level after the second. */
PQRST_APART void describe(const stretch *read, network_value *shape, network_value *context)
{
    const int32_t *steady = read->steady;
    int32_t total = total_slope(steady), middle = (steady[0] + steady[2 * CELLS]) >> 1;
    int32_t inverse = quotient(1 << 30, total);
    for (int32_t k = 0;; k++, steady = STEPPED(steady, 4), shape += 6) {
        shape[0] = compress(steady[1] - steady[0], inverse);
        shape[1] = compress(steady[2] - steady[1], inverse);
        if (k == PATCHES) break;
        shape[2] = compress(limit32(read->own[k + 1] - read->own[k], total), inverse);
        shape[3] = compress((steady[3] - middle) >> 2, inverse);
        shape[4] = compress(steady[3] - steady[2], inverse);
        shape[5] = compress(steady[4] - steady[3], inverse);
    }
    context[3] = (network_value)((log2_q8(total) - 13 * ONE) >> 1);
    context[5] = (network_value)(compress(min32(read->apart, 2 * total), inverse >> 1) - ONE);
}

/* Every second score is this bound's, in log2, and the two places of a patch share an `overall` one. Finds the mean
 * of the places under their sums, and if `doubted` the mean distance from it. */
PQRST_APART guess locate(network_value *scores, const network_value *overall, int32_t step, int doubted)
{
    int32_t best = 0, total = 0, moment = 0, distance = 0;
    for (int32_t k = 0; k < PLACES; k += 2) {
        int32_t first = scores[2 * k] + overall[k], second = scores[2 * k + 2] + overall[k];
        scores[2 * k] = (network_value)first;
        scores[2 * k + 2] = (network_value)second;
        best = max32(best, max32(first, second));
    }
    for (network_value *score = scores; score < scores + 2 * PLACES; score = STEPPED(score, 2)) {
        int32_t below = best - *score;
        *score = (network_value)(below >> 8 < 14 ? (2 * ONE - (below & 255)) << 4 >> (below >> 8) : 0);
        total += *score;
        moment += total;
    }
    moment = PLACES * total - moment;
    int32_t mean = quotient(32 * step * moment, total);
    for (int32_t k = 0; k < PLACES && doubted; k++) distance += scores[2 * k] * abs32(32 * step * k - mean);
    guess found = {(int16_t)(mean + 40 * step - 8), (int16_t)quotient(distance, total)};
    return found;
}

/* Guesses a wave's onset and offset in one lead, and returns the score of its presence. */
static int32_t guess_wave(const lead_view *x, const pqrst_beat_view *view, int32_t wave, int32_t anchor,
                          workspace *room, guess *ends)
{
    static const network_layer layers[] = {
        {PATCHES, 6, 8, 8, 0}, {COARSE, 16, 24, 8, 0},  {1, 0, 8 * COARSE + CONTEXT, 16, 0},
        {1, 0, 16, 24, ZERO},  {PATCHES, 8, 8, 4, ZERO},
    };
    network_value *fine = room->values, *shape = fine + SHAPE_AT, *context = fine + CONTEXT_AT;
    network_value *whole = context - 8 * COARSE, *scores = fine, *summary = scores + 2 * PLACES, *overall = whole;
    int32_t first = first_tick(wave, anchor);
    read_stretch(x, view->rr, step_of(wave), first, &room->read);
    describe(&room->read, shape, context);
    if (wave == QRS) { /* a lead's other waves come after it, and find these in place */
        describe_rhythm(view->rr, context);
        context[4] = (network_value)((log2_q8(qrs_height(x->beat) + 16) - 10 * ONE) >> 1);
        context[6] = (network_value)(64 * x->share);
    }
    context[7] = (network_value)(16 * anchor);
    const uint8_t *w = network_apply(layers, weights_plus_128[wave], shape, fine);
    w = network_apply(layers + 1, w, fine, whole);
    /* The last layer is independent of the two before it. Taken now, in place, it makes room for the summary. */
    network_apply(layers + 4, weights_plus_128[wave] + sizeof *weights_plus_128 - (8 + 1) * 4, fine, scores);
    w = network_apply(layers + 2, w, whole, summary);
    network_apply(layers + 3, w, summary, overall);
    for (int32_t end = 0; end < 2; end++) {
        ends[end] = locate(scores + end, overall + end, step_of(wave), view->leads > 1 || (wave == T && end));
        ends[end].end_q4 = (int16_t)(ends[end].end_q4 + 16 * first);
    }
    return overall[PLACES] - ZERO;
}

/* One bound across leads. Sure leads count most, and a wave lasts while any of them shows it, so the bound moves
 * `outward` by their spread. A trust is at most 2^14 and a bound within 2^12. */
static int32_t agree(const guess *first, int32_t leads, int32_t outward)
{
    int32_t mean = -4096, spread = 0;
    if (leads == 1) return first->end_q4;
    for (int pass = 0; pass < 2; pass++) {
        int32_t total = 0, sum = 0;
        mean += spread;
        for (const guess *lead = first; lead < first + 6 * leads; lead += 6) {
            int32_t doubt = min32(lead->doubt_q4 + 8, 1024), trust = quotient(1 << 20, doubt * doubt);
            total += trust;
            sum += trust * abs32(lead->end_q4 - mean);
        }
        spread = quotient(sum, total);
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
    workspace room;
    int32_t leads = view->leads, presence = 0, t_doubt = INT16_MAX, rr = view->rr[2];
    for (int32_t lead = 0; lead < leads; lead++, ends += 6) {
        lead_view x = lead_of(view, lead);
        guess_wave(&x, view, QRS, 0, &room, ends + 2);
        guess_wave(&x, view, T, ends[3].end_q4 >> 4, &room, ends + 4);
        t_doubt = min32(t_doubt, ends[5].doubt_q4);
        if (view->label != 'V') presence += guess_wave(&x, view, P, ends[2].end_q4 >> 4, &room, ends);
    }
    int32_t next_q4 = rr ? 16 * max32(rr - NEXT_QRS, rr >> 1) : INT16_MAX;
    int32_t onset = clamp32(agree(guesses + 2, leads, -1), view->earliest_q4, 0);
    int32_t offset = clamp32(agree(guesses + 3, leads, 1), 0, min32(view->latest_q4, next_q4));
    int32_t t_offset = agree(guesses + 5, leads, 1);
    for (int k = 0; k < PQRST_BOUNDS; k++) bounds_q4[k] = PQRST_ABSENT;
    bounds_q4[PQRST_QRS_ONSET] = (int16_t)onset;
    bounds_q4[PQRST_QRS_OFFSET] = (int16_t)offset;
    if (presence > ONE || view->label == 'P') /* odds of 2 to 1: false P waves are the commoner fault */
        place_wave(view, max32(agree(guesses, leads, -1), view->earliest_q4),
                   min32(agree(guesses + 1, leads, 1), onset), bounds_q4 + PQRST_P_ONSET);
    if (t_offset + 16 * SHORTEST <= view->latest_q4 && (t_doubt <= VAGUE_Q4 || view->count >= SETTLED))
        place_wave(view, view->no_st ? offset : max32(agree(guesses + 4, leads, -1), offset),
                   min32(t_offset, next_q4), bounds_q4 + PQRST_T_ONSET);
}

PQRST_TWIN(void, delineate, (const pqrst_beat_view *view, int16_t *bounds_q4), delineate(view, bounds_q4))

void pqrst_delineate(const pqrst_beat_view *view, int16_t *bounds_q4) { PQRST_FASTEST(delineate)(view, bounds_q4); }
