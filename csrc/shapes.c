#include "shapes.h"

/* Beats beyond +-32 mV wrap around in a sketch, which harms nothing but their labels. */

static const uint8_t part_start[PARTS + 1] = {SKETCH_P, SKETCH_QRS, SKETCH_T, SKETCH_TRAITS};

/* Of x + 1: a parabola between the powers of two. */
static int32_t octaves_q8(int32_t x)
{
    int32_t whole = 8;
    for (x++; x < 256; x *= 16) whole -= 4;
    for (; x >> 12; x >>= 4) whole += 4;
    for (; x >> 9; x >>= 1) whole++;
    x -= 256;
    return 256 * whole + x + (x * (256 - x) * 89 >> 16);
}

int32_t pqrst_octaves_over_q8(int32_t a, int32_t b) { return octaves_q8(a) - octaves_q8(b); }

int pqrst_pace(int count, int most)
{
    while (!(count >> most)) most--;
    return most;
}

static int16_t *sketch_of(const pqrst_shapes *shapes, int sketch)
{
    return shapes->sketches + sketch * shapes->leads * SKETCH;
}

static int32_t apart(const int16_t *a, const int16_t *b, int count)
{
    int32_t sum = 0;
    for (int i = 0; i < count; i++) sum += abs32(a[i] - b[i]);
    return sum;
}

int32_t pqrst_sketch_trait(const pqrst_shapes *shapes, int sketch, int trait)
{
    const int16_t *traits = sketch_of(shapes, sketch) + SKETCH_TRAITS + trait;
    int32_t sum = 0;
    for (int lead = shapes->leads; lead--;) sum += shapes->weight[lead] * traits[lead * SKETCH];
    return sum * 8;
}

int32_t pqrst_trait_q8(const pqrst_shapes *shapes, int sketch, int trait)
{
    return octaves_q8(pqrst_sketch_trait(shapes, sketch, trait));
}

int32_t pqrst_sketch_distance(const pqrst_shapes *shapes, int a, int b, int part)
{
    const int16_t *x = sketch_of(shapes, a) + part_start[part], *y = sketch_of(shapes, b) + part_start[part];
    int32_t sum = 0;
    for (int lead = 0; lead < shapes->leads && a != b; lead++, x += SKETCH, y += SKETCH)
        sum += shapes->weight[lead] * apart(x, y, part_start[part + 1] - part_start[part]);
    return sum;
}

void pqrst_sketch_follow(pqrst_shapes *shapes, int to, int from, int pace)
{
    int16_t *y = sketch_of(shapes, to);
    const int16_t *x = sketch_of(shapes, from);
    int32_t half = 1 << pace >> 1;
    for (int i = 0; i < shapes->leads * SKETCH; i++) y[i] = (int16_t)(y[i] + ((x[i] - y[i] + half) >> pace));
}

/* Traits are sums of magnitudes, kept in eighths. */
static int16_t trait(int32_t sum) { return (int16_t)min32((sum >> 3) + 1, INT16_MAX); }

/* Means of four ticks, less their own mean. The P wave loses its tilt too: a wandering baseline would swamp it. */
static void sketch_part(const int16_t *peak, int middle_q2, int part, int16_t *sketch)
{
    static const int8_t first[PARTS] = {-65, -24, 24}, step[PARTS] = {3, 2, 8}, share_q9[PARTS] = {32, 21, 64};
    const int16_t *x = peak + (middle_q2 >> 2) + first[part];
    int count = part_start[part + 1] - part_start[part];
    int32_t point[SKETCH_T - SKETCH_QRS], line = 0, tilt = 0, size = 0;
    for (int i = 0; i < count; i++, x += step[part])
        line += point[i] = x[0] + x[1] + x[2] + x[3] + ((x[4] - x[0]) * (middle_q2 & 3) >> 2);
    if (part == PART_P) tilt = (point[15] + point[14] - point[1] - point[0]) * 37 >> 10;
    line = point[0] + ((line - count * point[0]) * share_q9[part] >> 9) - (tilt * 15 >> 1);
    int16_t *wave = sketch + part_start[part];
    for (int i = 0; i < count; i++, line += tilt) size += abs32(wave[i] = (int16_t)((point[i] - line) >> 2));
    sketch[SKETCH_TRAITS + part] = trait(size);
}

/* The second differences of 16 ticks, two apart, doubled. */
static int32_t bend(const int16_t *x)
{
    int32_t sum = 0;
    for (int i = 0; i < 32; i += 2) sum += abs32(x[i] - 2 * x[i + 2] + x[i + 4]);
    return 2 * sum;
}

static void sketch_lead(const int16_t *peak, int middle_q2, int16_t *sketch)
{
    const int16_t *middle = peak + (middle_q2 >> 2), *qrs = sketch + SKETCH_QRS;
    int16_t *traits = sketch + SKETCH_TRAITS;
    for (int part = 0; part < PARTS; part++) sketch_part(peak, middle_q2, part, sketch);
    int32_t spread = apart(qrs, qrs + 1, 7) + apart(qrs + 16, qrs + 17, 7);
    traits[TRAIT_SLOPE] = trait(spread + apart(qrs + 7, qrs + 8, 9));
    traits[TRAIT_BEND] = trait(bend(middle - 17));
    traits[TRAIT_SPREAD] = trait(spread);
    traits[TRAIT_NOISE] = trait(min32(bend(middle - 66), bend(middle + 26)));
    traits[TRAIT_MISFIT] = 1;
}

/* The middle of the QRS is the centre of its slopes, which stays put when R and S take turns to be the peak. */
static int find_middle_q2(const pqrst_shapes *shapes, const int16_t *peak, size_t stride)
{
    int32_t slope[28], most = 0, mass = 1, moment = 0;
    for (int i = 0; i < 28; i++) {
        const int16_t *x = peak + 2 * i - 29;
        int32_t sum = 0;
        for (int lead = 0; lead < shapes->leads; lead++, x += stride) sum += shapes->weight[lead] * abs32(x[4] - x[0]);
        most = max32(most, slope[i] = sum);
    }
    for (int i = 28; i--;) moment += mass += max32(slope[i] - (most >> 2), 0) >> 5; /* slopes are below 2^24 */
    return (int)limit32(divide(8 * moment, mass) - 116, 4 * PQRST_MAX_LEAN);
}

/* A lead is trusted by how little the usual beats stray from their template there, and by how quiet it is now. */
static void weigh_leads(pqrst_shapes *shapes, const int16_t *beat)
{
    const int16_t *usual = sketch_of(shapes, shapes->usual);
    int32_t doubt[PQRST_MAX_LEADS], least = INT32_MAX;
    for (int lead = 0; lead < shapes->leads; lead++, usual += SKETCH, beat += SKETCH) {
        doubt[lead] = usual[SKETCH_TRAITS + TRAIT_MISFIT] + beat[SKETCH_TRAITS + TRAIT_NOISE] + 32;
        least = min32(least, doubt[lead]);
    }
    for (int lead = 0; lead < shapes->leads; lead++)
        shapes->weight[lead] = (uint8_t)(divide(15 * least, doubt[lead]) + 1);
}

static int alike(const pqrst_shapes *shapes, int beat, int place)
{
    int32_t size = pqrst_sketch_trait(shapes, beat, PART_QRS) + pqrst_sketch_trait(shapes, place, PART_QRS);
    int32_t allowed = (3 * size >> 4) + (pqrst_sketch_trait(shapes, beat, TRAIT_NOISE) >> 2);
    return pqrst_sketch_distance(shapes, beat, place, PART_QRS) <= allowed;
}

/* How late a beat was sketched, from the correlation of its residual with the steep slopes of a template. */
static int lateness_q2(const pqrst_shapes *shapes, const int16_t *beat, int place)
{
    const int16_t *model = sketch_of(shapes, place);
    int32_t along = 0, slopes = 1;
    for (int lead = 0; lead < shapes->leads; lead++, beat += SKETCH, model += SKETCH)
        for (int i = SKETCH_QRS + 1; i < SKETCH_T - 1; i++) {
            int32_t slope = model[i + 1] - model[i - 1];
            if (2 * abs32(slope) < model[SKETCH_TRAITS + TRAIT_SLOPE]) continue;
            along += shapes->weight[lead] * (slope < 0 ? model[i] - beat[i] : beat[i] - model[i]);
            slopes += shapes->weight[lead] * abs32(slope);
        }
    int late_q2 = (int)min32(divide(abs32(along), (slopes >> 4) + 1), 10);
    return along < 0 ? -late_q2 : late_q2;
}

/* Sketches the QRS again where it lines up with a template, unless it nearly does, and says if the two match. */
static int fits(pqrst_shapes *shapes, const int16_t *peak, size_t stride, int *middle_q2, int place)
{
    int16_t *beat = sketch_of(shapes, shapes->latest.sketch);
    int late_q2 = lateness_q2(shapes, beat, place);
    if (abs32(late_q2) > 1) {
        *middle_q2 = (int)limit32(*middle_q2 - late_q2, 4 * PQRST_MAX_LEAN);
        for (int lead = 0; lead < shapes->leads; lead++, peak += stride, beat += SKETCH)
            sketch_part(peak, *middle_q2, PART_QRS, beat);
    }
    return alike(shapes, shapes->latest.sketch, place);
}

static int nearest(const pqrst_shapes *shapes)
{
    int best = 0;
    int32_t least = INT32_MAX;
    for (int place = 0; place < PQRST_SHAPES && shapes->shape[place].number; place++) {
        int32_t distance = pqrst_sketch_distance(shapes, shapes->latest.sketch, place, PART_QRS);
        if (distance < least) least = distance, best = place;
    }
    return best;
}

/* Takes the place of the least used shape, or the first empty one, but spares the last beat's. */
static int start_shape(pqrst_shapes *shapes, int middle_q2)
{
    int place = 0;
    int32_t least = INT32_MAX;
    for (int other = 0; other < PQRST_SHAPES; other++) {
        int32_t use = shapes->shape[other].use + shapes->shape[other].count;
        if (use < least && (other != shapes->latest.place || !use)) least = use, place = other;
    }
    pqrst_shape *shape = &shapes->shape[place];
    if (!++shapes->last_number) shapes->last_number = 1;
    shape->number = shapes->last_number;
    shape->use = shape->count = 0;
    shape->early = shape->ventricular = 0;
    shape->lean_q2 = (int8_t)-middle_q2;
    return place;
}

/* The usual shape is frequent, narrow and does not come early. */
static int32_t merit(const pqrst_shapes *shapes, int place)
{
    int32_t narrow = pqrst_trait_q8(shapes, place, TRAIT_SLOPE) - pqrst_trait_q8(shapes, place, PART_QRS);
    return octaves_q8(shapes->shape[place].use) + 2 * narrow - (max32(shapes->shape[place].early, 0) >> 3);
}

static void learn(pqrst_shapes *shapes, int place)
{
    pqrst_shape *shape = &shapes->shape[place];
    int16_t *beat = sketch_of(shapes, shapes->latest.sketch);
    const int16_t *model = sketch_of(shapes, place);
    for (int lead = 0; shape->count && lead < shapes->leads; lead++, beat += SKETCH, model += SKETCH)
        beat[SKETCH_TRAITS + TRAIT_MISFIT] = trait(apart(beat, model, SKETCH_TRAITS));
    if (shape->count < UINT8_MAX) shape->count++;
    pqrst_sketch_follow(shapes, place, shapes->latest.sketch, pqrst_pace(shape->count, 3));
    for (int other = 0; other < PQRST_SHAPES; other++)
        shapes->shape[other].use = (uint16_t)(shapes->shape[other].use * 127 >> 7);
    shape->use = (uint16_t)(shape->use + 256);
    if (place != shapes->usual && merit(shapes, place) > merit(shapes, shapes->usual)) shapes->usual = (uint8_t)place;
}

void pqrst_shapes_match(pqrst_shapes *shapes, const int16_t *peak, size_t stride)
{
    shapes->latest.sketch = SKETCH_BEATS + (shapes->latest.sketch == SKETCH_BEATS);
    int16_t *beat = sketch_of(shapes, shapes->latest.sketch);
    int middle_q2 = find_middle_q2(shapes, peak, stride), place = shapes->usual;
    for (size_t lead = 0; lead < shapes->leads; lead++)
        sketch_lead(peak + lead * stride, middle_q2, beat + lead * SKETCH);
    weigh_leads(shapes, beat);
    /* The usual shape has first claim, so that its stray copies fade. */
    if (!shapes->last_number || !(fits(shapes, peak, stride, &middle_q2, place) ||
                                  fits(shapes, peak, stride, &middle_q2, place = nearest(shapes))))
        place = start_shape(shapes, middle_q2);
    learn(shapes, place);
    shapes->latest.place = (uint8_t)place;
    shapes->latest.middle_q2 = (int8_t)middle_q2;
    shapes->latest.shift = (int8_t)((middle_q2 + shapes->shape[place].lean_q2 + 2) >> 2);
}
