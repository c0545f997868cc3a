#include "classify.h"

#include "classify_weights.h"

#define MOST_FEATURE 511
#define MOST_UNIT 2047

pqrst_match pqrst_classifier_see(pqrst_classifier *c, const int16_t *peak, size_t lead_stride)
{
    return pqrst_shapes_match(&c->shapes, peak, lead_stride, c->waiting.place);
}

void pqrst_classifier_wait(pqrst_classifier *c, pqrst_match seen)
{
    pqrst_sketch_follow(&c->shapes, SKETCH_BEFORE, c->beats ? SKETCH_THIS : SKETCH_NEXT, 1);
    pqrst_sketch_follow(&c->shapes, SKETCH_THIS, SKETCH_NEXT, 1);
    c->before = c->shapes.shape[c->beats ? c->waiting.place : seen.place].number;
    c->waiting = seen;
}

static void follow(int16_t *mean, int32_t value, int32_t n) { *mean = (int16_t)(*mean + (value - *mean) / n); }

static int32_t median(const int16_t *values, int count)
{
    int32_t best = INT16_MAX;
    for (int i = 0; i < count; i++) {
        int below = 0;
        for (int j = 0; j < count; j++) below += values[j] <= values[i];
        if (2 * below > count) best = min32(best, values[i]);
    }
    return best;
}

/* Octaves above 0.8 s, within +-3. */
static int16_t interval_q8(int32_t ticks) { return (int16_t)limit32(pqrst_octaves_q8(ticks) - 1957, 768); }

static int32_t *describe_rhythm(pqrst_classifier *c, int32_t rr_before, int32_t rr_after, int32_t *f)
{
    int16_t *r = c->interval;
    int32_t n = c->beats + 1;
    for (int i = PQRST_INTERVALS - 1; i > 1; i--) r[i] = r[i - 1];
    r[1] = interval_q8(rr_before ? rr_before : rr_after ? rr_after : 200);
    for (int i = 2; n <= 2 && i < PQRST_INTERVALS; i++) r[i] = r[1];
    r[0] = rr_after ? interval_q8(rr_after) : r[2];
    int32_t typical = median(r, (int)min32(n, PQRST_INTERVALS));
    int32_t change = min32(min32(abs32(r[1] - r[2]), abs32(r[1] - r[3])), 64);
    int usual = c->waiting.place == c->shapes.usual;

    follow(&c->slow, 16 * r[1], min32(n, 64));
    follow(&c->unrest, 16 * change, min32(n, 16));
    if (usual && c->before == c->shapes.shape[c->shapes.usual].number) follow(&c->usual_unrest, abs32(r[1] - r[2]) > 16 ? 2048 : 0, min32(n, 32));
    follow(&c->shapes.shape[c->waiting.place].early, r[0] - r[1], min32(c->shapes.shape[c->waiting.place].count + 1, 16));

    for (int i = 0; i < 4; i++) *f++ = r[i] - typical;
    *f++ = typical >> 1;
    *f++ = (c->slow >> 4) - typical;
    *f++ = n > 1 ? (c->late >> 4) - typical : 0;
    *f++ = abs32(r[1] - r[2]);
    *f++ = abs32(r[1] - r[0]);
    *f++ = c->unrest >> 2;
    *f++ = c->usual_unrest >> 4;
    *f++ = c->shapes.shape[c->waiting.place].early;
    *f++ = c->shapes.shape[c->shapes.usual].early;
    *f++ = 128 / n;
    *f++ = rr_after ? 0 : 64;
    return f;
}

static int32_t level(const pqrst_shapes *shapes, int sketch, int trait)
{
    return pqrst_octaves_q8(pqrst_sketch_trait(shapes, sketch, trait));
}

/* Octaves by which two sketches differ less than they could, in 1/64. */
static int32_t unlike(const pqrst_shapes *shapes, int a, int b, int part)
{
    int32_t size = pqrst_sketch_trait(shapes, a, part) + pqrst_sketch_trait(shapes, b, part);
    return (pqrst_octaves_q8(pqrst_sketch_distance(shapes, a, b, part) + (size >> 4)) - pqrst_octaves_q8(size)) >> 2;
}

static int32_t *describe_shape(pqrst_classifier *c, int next, int32_t *f)
{
    pqrst_shapes *s = &c->shapes;
    int own = c->waiting.place, usual = s->usual;
    int32_t size = level(s, SKETCH_THIS, PART_QRS), usual_size = level(s, usual, PART_QRS);
    if (!c->beats) pqrst_sketch_follow(s, SKETCH_LATE, SKETCH_THIS, 1), c->late = c->slow;
    for (int part = 0; part < PARTS; part++) {
        int32_t apart = unlike(s, SKETCH_THIS, usual, part);
        if (own == usual) follow(&c->usual_apart[part], 16 * apart, min32(s->shape[own].count, 16));
        *f++ = apart;
        *f++ = c->usual_apart[part] >> 4;
        *f++ = unlike(s, SKETCH_THIS, SKETCH_BEFORE, part);
        *f++ = unlike(s, SKETCH_THIS, next, part);
        *f++ = unlike(s, own, usual, part);
    }
    *f++ = unlike(s, SKETCH_THIS, SKETCH_LATE, PART_P);
    *f++ = unlike(s, usual, SKETCH_LATE, PART_P);
    *f++ = unlike(s, next, usual, PART_QRS);
    *f++ = (size - usual_size) >> 1;
    for (int trait = 0; trait < TRAIT_MISFIT; trait++) {
        if (trait == PART_QRS) continue;
        *f++ = (level(s, SKETCH_THIS, trait) - size) >> 2;
        *f++ = (level(s, usual, trait) - usual_size) >> 2;
    }
    *f++ = (pqrst_octaves_q8(s->shape[own].use + 1) - pqrst_octaves_q8(s->shape[usual].use)) >> 3;
    *f++ = 64 / s->shape[own].count;
    if (own == usual && 16 * c->interval[1] >= c->slow) {
        pqrst_sketch_follow(s, SKETCH_LATE, SKETCH_THIS, min32(c->beats + 1, 16));
        follow(&c->late, 16 * c->interval[1], min32(c->beats + 1, 16));
    }
    return f;
}

/* Weights are in 1/32 and at most 127, inputs at most 2047: far from overflow. */
static int32_t unit(const int8_t *weights, int32_t bias, const int16_t *inputs, int count)
{
    int32_t sum = 0;
    for (int i = 0; i < count; i++) sum += weights[i] * inputs[i];
    return (sum >> 5) + bias;
}

static int run_network(int16_t *units)
{
    int16_t *hidden = units + PQRST_FEATURES, *recurrent = hidden + PQRST_HIDDEN, fresh[PQRST_RECURRENT];
    for (int i = 0; i < PQRST_HIDDEN; i++)
        hidden[i] = (int16_t)clamp32(unit(hidden_weights[i], hidden_biases[i], units, PQRST_FEATURES), 0, MOST_UNIT);
    for (int i = 0; i < PQRST_RECURRENT; i++)
        fresh[i] = (int16_t)clamp32(
            unit(recurrent_weights[i], recurrent_biases[i], hidden, PQRST_HIDDEN + PQRST_RECURRENT), 0, MOST_UNIT);
    for (int i = 0; i < PQRST_RECURRENT; i++) recurrent[i] = fresh[i];
    int best = 0;
    int32_t most = INT32_MIN;
    for (int i = 0; i < 4; i++) {
        int32_t score = unit(label_weights[i], label_biases[i], recurrent, PQRST_RECURRENT);
        if (score > most) most = score, best = i;
    }
    return best;
}

/* Noise that is always there averages out. A beat is left out for being much worse than the others of its shape. */
static int is_clean(const pqrst_shapes *s, int own)
{
    int32_t slack = pqrst_sketch_trait(s, own, PART_QRS) >> 3;
    return pqrst_sketch_trait(s, SKETCH_THIS, TRAIT_MISFIT) <= 2 * pqrst_sketch_trait(s, own, TRAIT_MISFIT) + 2 * slack &&
           pqrst_sketch_trait(s, SKETCH_THIS, TRAIT_NOISE) <= 2 * pqrst_sketch_trait(s, s->usual, TRAIT_NOISE) + slack;
}

pqrst_verdict pqrst_classify(pqrst_classifier *c, int32_t rr_before, int32_t rr_after, int next_seen)
{
    int32_t features[PQRST_FEATURES];
    describe_shape(c, next_seen ? SKETCH_NEXT : c->shapes.usual, describe_rhythm(c, rr_before, rr_after, features));
    for (int i = 0; i < PQRST_FEATURES; i++) c->units[i] = (int16_t)limit32(features[i], MOST_FEATURE);
    c->beats = (uint8_t)min32(c->beats + 1, UINT8_MAX);
    uint8_t label = (uint8_t) "NSVQ"[run_network(c->units)];
    int belongs = label == 'N' || (label == 'V' && c->waiting.place != c->shapes.usual);
    return (pqrst_verdict){c->waiting, label, belongs && is_clean(&c->shapes, c->waiting.place)};
}
