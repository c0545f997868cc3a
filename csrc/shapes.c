#include "shapes.h"

#include "cpu.h"

#define MOST_UV 16383
#define MEMORY 12 /* beats that a template follows */

static const uint8_t part_start[PARTS + 1] = {SKETCH_P, SKETCH_QRS, SKETCH_T, SKETCH_TRAITS};

int32_t pqrst_octaves_q8(int32_t x)
{
    int32_t whole = 8;
    for (; x >= 8192; x >>= 4) whole += 4;
    for (; x >= 512; x >>= 1) whole++;
    for (; x < 256; x *= 2) whole--;
    x -= 256;
    return whole * 256 + x + (x * (256 - x) * 89 >> 16);
}

static int16_t *sketch_of(const pqrst_shapes *shapes, int sketch) { return shapes->sketches + sketch * shapes->leads * SKETCH; }

static int32_t apart(const int16_t *a, const int16_t *b, int count)
{
    int32_t sum = 0;
    for (int i = 0; i < count; i++) sum += abs32(a[i] - b[i]);
    return sum;
}

int32_t pqrst_sketch_trait(const pqrst_shapes *shapes, int sketch, int trait)
{
    const int16_t *traits = sketch_of(shapes, sketch) + SKETCH_TRAITS;
    int32_t sum = 0;
    for (int lead = 0; lead < shapes->leads; lead++) sum += shapes->weight[lead] * traits[lead * SKETCH + trait];
    return sum * 8;
}

int32_t pqrst_sketch_distance(const pqrst_shapes *shapes, int a, int b, int part)
{
    const int16_t *x = sketch_of(shapes, a) + part_start[part], *y = sketch_of(shapes, b) + part_start[part];
    int32_t sum = 0;
    for (int lead = 0; lead < shapes->leads; lead++, x += SKETCH, y += SKETCH)
        sum += shapes->weight[lead] * apart(x, y, part_start[part + 1] - part_start[part]);
    return sum;
}

void pqrst_sketch_follow(pqrst_shapes *shapes, int to, int from, int32_t n)
{
    int16_t *y = sketch_of(shapes, to);
    const int16_t *x = sketch_of(shapes, from);
    int32_t gain = 256 / n;
    for (int i = 0; i < shapes->leads * SKETCH; i++) y[i] = (int16_t)(y[i] + (((x[i] - y[i]) * gain + 128) >> 8));
}

/* Traits are sums of magnitudes, kept in eighths. */
static int16_t trait(int32_t sum) { return (int16_t)min32((sum >> 3) + 1, MOST_UV); }

/* `count` means of four ticks, `step` apart, less their own mean. Returns their size. */
static int16_t sketch_part(const int16_t *x, int step, int count, int tilted, int16_t *part)
{
    int32_t point[SKETCH_T - SKETCH_QRS], mean = 0, size = 0;
    for (int i = 0; i < count; i++, x += step) point[i] = x[0] + x[1] + x[2] + x[3];
    int32_t tilt = tilted ? (point[15] + point[14] - point[1] - point[0]) / 28 : 0;
    for (int i = 0; i < count; i++) mean += point[i] -= tilt * i;
    mean /= count;
    for (int i = 0; i < count; i++) size += abs32(part[i] = (int16_t)limit32((point[i] - mean) >> 2, MOST_UV));
    return trait(size);
}

static int32_t bend(const int16_t *x, int count)
{
    int32_t sum = 0;
    for (int i = 0; i < count; i++) sum += abs32(x[i - 2] - 2 * x[i] + x[i + 2]);
    return sum;
}

static void sketch_qrs(pqrst_shapes *shapes, const int16_t *middle, size_t stride)
{
    int16_t *sketch = sketch_of(shapes, SKETCH_NEXT);
    for (int lead = 0; lead < shapes->leads; lead++, middle += stride, sketch += SKETCH)
        sketch[SKETCH_TRAITS + PART_QRS] = sketch_part(middle - 24, 2, 24, 0, sketch + SKETCH_QRS);
}

static void sketch_beat(pqrst_shapes *shapes, const int16_t *middle, size_t stride)
{
    int16_t *sketch = sketch_of(shapes, SKETCH_NEXT);
    sketch_qrs(shapes, middle, stride);
    for (int lead = 0; lead < shapes->leads; lead++, middle += stride, sketch += SKETCH) {
        int16_t *traits = sketch + SKETCH_TRAITS, *qrs = sketch + SKETCH_QRS;
        traits[PART_P] = sketch_part(middle - 82, 4, 16, 1, sketch + SKETCH_P);
        traits[PART_T] = sketch_part(middle + 24, 8, 8, 0, sketch + SKETCH_T);
        traits[TRAIT_SLOPE] = trait(apart(qrs, qrs + 1, 23));
        traits[TRAIT_BEND] = trait(bend(middle - 16, 32));
        traits[TRAIT_SPREAD] = trait(apart(qrs, qrs + 1, 7) + apart(qrs + 16, qrs + 17, 7));
        traits[TRAIT_NOISE] = trait(min32(bend(middle - 64, 32), bend(middle + 28, 32)));
        traits[TRAIT_MISFIT] = 1;
    }
}

/* The middle of the QRS is the centre of its slopes, which stays put when R and S take turns to be the peak. */
static int find_middle(const pqrst_shapes *shapes, const int16_t *peak, size_t stride)
{
    int32_t slope[48] = {0}, most = 0, mass = 1, moment = 0;
    for (int lead = 0; lead < shapes->leads; lead++, peak += stride)
        for (int i = 0; i < 48; i++) slope[i] += shapes->weight[lead] * abs32(peak[i - 22] - peak[i - 25]);
    for (int i = 0; i < 48; i++) most = max32(most, slope[i]);
    for (int i = 0; i < 48; i++) { /* slopes are below 2^24, so the moment is below 2^31 */
        int32_t steep = max32(slope[i] - (most >> 2), 0) >> 4;
        mass += steep;
        moment += steep * (i + 1);
    }
    return (int)limit32(moment / mass - 24, PQRST_MAX_LEAN);
}

/* How far two QRS are apart, where 256 is the most that two beats of one shape may be. */
static int32_t mismatch(const pqrst_shapes *shapes, int a, int b)
{
    int32_t size = pqrst_sketch_trait(shapes, a, PART_QRS) + pqrst_sketch_trait(shapes, b, PART_QRS);
    int32_t allowed = (size >> 3) + (size >> 4) + (pqrst_sketch_trait(shapes, a, TRAIT_NOISE) >> 2);
    return pqrst_octaves_q8(pqrst_sketch_distance(shapes, a, b, PART_QRS) + 1) - pqrst_octaves_q8(allowed);
}

/* The template nearest to a sketch, among those in use but `other`; -1 if there is none. */
static int nearest(const pqrst_shapes *shapes, int sketch)
{
    int best = -1;
    int32_t least = INT32_MAX;
    for (int place = 0; place < PQRST_SHAPES; place++) {
        if (!shapes->shape[place].number || place == sketch) continue;
        /* A shape that is much in use wins a near tie, so that its stray copies fade. */
        int32_t cost = mismatch(shapes, sketch, place) - (pqrst_octaves_q8(shapes->shape[place].use + 1) >> 3);
        if (cost < least) least = cost, best = place;
    }
    return best;
}

static int align(pqrst_shapes *shapes, const int16_t *middle, size_t stride, int place)
{
    int best = 0;
    int32_t least = pqrst_sketch_distance(shapes, SKETCH_NEXT, place, PART_QRS);
    for (int way = -1; way <= 1 && !best; way += 2)
        for (int shift = way; abs32(shift) <= PQRST_MAX_SHIFT; shift += way) {
            sketch_qrs(shapes, middle + shift, stride);
            int32_t distance = pqrst_sketch_distance(shapes, SKETCH_NEXT, place, PART_QRS);
            if (distance >= least) break;
            least = distance, best = shift;
        }
    return best;
}

static int start_shape(pqrst_shapes *shapes, int keep, int lean)
{
    int place = -1;
    for (int other = 0; other < PQRST_SHAPES; other++)
        if (other != keep && (place < 0 || shapes->shape[other].use < shapes->shape[place].use)) place = other;
    shapes->last_number = (uint16_t)(shapes->last_number == UINT16_MAX ? 1 : shapes->last_number + 1);
    pqrst_shape *shape = &shapes->shape[place];
    shape->number = shapes->last_number;
    shape->use = shape->count = 0;
    shape->early = 0;
    shape->lean = (int8_t)lean;
    return place;
}

/* A lead is trusted by how little the usual beats stray from their template there, and by how quiet it is now. */
static void weigh_leads(pqrst_shapes *shapes)
{
    const int16_t *usual = sketch_of(shapes, shapes->usual) + SKETCH_TRAITS;
    const int16_t *beat = sketch_of(shapes, SKETCH_NEXT) + SKETCH_TRAITS;
    int32_t doubt[PQRST_MAX_LEADS], least = INT32_MAX;
    for (int lead = 0; lead < shapes->leads; lead++, usual += SKETCH, beat += SKETCH)
        least = min32(least, doubt[lead] = usual[TRAIT_MISFIT] + beat[TRAIT_NOISE] + 32);
    for (int lead = 0; lead < shapes->leads; lead++) shapes->weight[lead] = (uint8_t)(15 * least / doubt[lead] + 1);
}

/* The usual shape is frequent, narrow and does not come early. */
static void choose_usual(pqrst_shapes *shapes)
{
    int32_t most = INT32_MIN;
    for (int place = 0; place < PQRST_SHAPES; place++) {
        pqrst_shape *shape = &shapes->shape[place];
        if (!shape->use) continue;
        int32_t narrow = pqrst_octaves_q8(pqrst_sketch_trait(shapes, place, TRAIT_SLOPE)) -
                         pqrst_octaves_q8(pqrst_sketch_trait(shapes, place, PART_QRS));
        int32_t merit = pqrst_octaves_q8(shape->use) + 2 * narrow - 2 * max32(shape->early, 0);
        if (merit > most) most = merit, shapes->usual = (uint8_t)place;
    }
}

static void learn(pqrst_shapes *shapes, int place)
{
    pqrst_shape *shape = &shapes->shape[place];
    int16_t *beat = sketch_of(shapes, SKETCH_NEXT);
    const int16_t *model = sketch_of(shapes, place);
    for (int lead = 0; shape->count && lead < shapes->leads; lead++, beat += SKETCH, model += SKETCH)
        beat[SKETCH_TRAITS + TRAIT_MISFIT] = trait(apart(beat, model, SKETCH_TRAITS));
    shape->count = (uint8_t)min32(shape->count + 1, UINT8_MAX);
    pqrst_sketch_follow(shapes, place, SKETCH_NEXT, min32(shape->count, MEMORY));
    for (int other = 0; other < PQRST_SHAPES; other++)
        shapes->shape[other].use = (uint16_t)(shapes->shape[other].use * 127 >> 7);
    shape->use = (uint16_t)(shape->use + 256);
}

pqrst_match pqrst_shapes_match(pqrst_shapes *shapes, const int16_t *peak, size_t stride, int keep)
{
    int middle = find_middle(shapes, peak, stride), shift = 0;
    sketch_beat(shapes, peak + middle, stride);
    weigh_leads(shapes);
    int place = nearest(shapes, SKETCH_NEXT);
    if (place >= 0) {
        shift = align(shapes, peak + middle, stride, place);
        if (shift) sketch_beat(shapes, peak + middle + shift, stride);
        else sketch_qrs(shapes, peak + middle, stride);
    }
    middle += shift;
    if (place < 0 || mismatch(shapes, SKETCH_NEXT, place) > 0) place = start_shape(shapes, keep, -middle);
    learn(shapes, place);
    choose_usual(shapes);
    return (pqrst_match){(uint8_t)place, (int8_t)(middle + shapes->shape[place].lean)};
}

void pqrst_shapes_init(pqrst_shapes *shapes, size_t leads, int16_t *sketches)
{
    shapes->sketches = sketches;
    shapes->leads = (uint8_t)leads;
    for (size_t lead = 0; lead < leads; lead++) shapes->weight[lead] = 16;
}
