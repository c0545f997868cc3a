/* Sorts beats by the shape of their QRS, against a few templates that follow the patient. Time is in 250 Hz ticks. */
#ifndef PQRST_SHAPES_H
#define PQRST_SHAPES_H

#include "fixed.h"

#define PQRST_SHAPES 8
#define PQRST_MAX_LEAN 16 /* ticks from a beat's peak to the middle of its QRS, at most */
#define PQRST_SKETCH_AFTER (85 + PQRST_MAX_LEAN) /* ticks from the peak on that are read; 66 + 16 before it */

/* A sketch is one lead of one beat in few numbers: three coarse waves in microvolts, then their traits. */
enum { SKETCH_P = 0, SKETCH_QRS = 16, SKETCH_T = 40, SKETCH_TRAITS = 48, SKETCH = 56 };
enum { PART_P, PART_QRS, PART_T, PARTS };
enum {
    TRAIT_SLOPE = PARTS, /* the traits before it are the sizes of the parts */
    TRAIT_BEND,
    TRAIT_SPREAD, /* the slopes that lie far from the middle */
    TRAIT_NOISE,
    TRAIT_MISFIT /* a beat's distance from its template, over all parts */
};

/* The sketches that are kept: the templates, then the usual beat when it comes late, and the last two beats. */
enum { SKETCH_LATE = PQRST_SHAPES, SKETCH_BEATS, SKETCHES = SKETCH_BEATS + 2 };

typedef struct {
    uint16_t number; /* 0 while the place is empty */
    uint16_t use;    /* 256 for each of its beats, fading by 1/128 a beat */
    int16_t early;   /* how much sooner its beats come than the ones after them, in 1/4096 octave */
    int16_t ventricular; /* by how much its beats have leant to V, times 16 */
    uint8_t count;   /* beats, up to 255 */
    int8_t lean_q2;  /* from the middle of the QRS to the peak of its first beat */
} pqrst_shape;

typedef struct {
    uint8_t sketch;
    uint8_t place; /* of the template */
    int8_t middle_q2; /* of the QRS, from the peak */
    int8_t shift; /* from the peak to where the first beat of the shape had its own */
} pqrst_match;

typedef struct {
    uint8_t leads;
    uint8_t usual; /* the place of the patient's usual shape */
    uint16_t last_number;
    pqrst_match latest;
    uint8_t weight[PQRST_MAX_LEADS]; /* 1 to 16: how far each lead is trusted */
    int16_t *sketches;               /* [SKETCHES][leads][SKETCH] */
    pqrst_shape shape[PQRST_SHAPES];
} pqrst_shapes;

/* Sketches a beat, learns it, and leaves it as `latest`. The beat before keeps its sketch and its template. */
void pqrst_shapes_match(pqrst_shapes *shapes, const int16_t *peak, size_t lead_stride);

/* Moves one sketch 1/2^pace of the way to another. */
void pqrst_sketch_follow(pqrst_shapes *shapes, int to, int from, int pace);

/* Weighted sums over the leads, each below 2^29. */
int32_t pqrst_sketch_trait(const pqrst_shapes *shapes, int sketch, int trait);
int32_t pqrst_sketch_distance(const pqrst_shapes *shapes, int a, int b, int part);

/* 256 log2((a + 1) / (b + 1)), within 4. */
int32_t pqrst_octaves_over_q8(int32_t a, int32_t b);

/* 256 log2(1 + a sketch's trait), likewise. */
int32_t pqrst_trait_q8(const pqrst_shapes *shapes, int sketch, int trait);

/* Of numbers that are not negative. */
static inline int32_t divide(int32_t a, int32_t b) { return (int32_t)pqrst_divide((uint32_t)a, (uint32_t)b); }

/* log2(count) rounded down, up to `most`: the pace at which a running mean is nearly that of all `count` values. */
int pqrst_pace(int count, int most);

#endif
