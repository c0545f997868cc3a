/* Sorts beats by the shape of their QRS, against a few templates that follow the patient. Time is in 250 Hz ticks. */
#ifndef PQRST_SHAPES_H
#define PQRST_SHAPES_H

#include "fixed.h"

#define PQRST_SHAPES 8
#define PQRST_MAX_LEAN 12  /* ticks from a beat's peak to the middle of its QRS, at most */
#define PQRST_MAX_SHIFT 2  /* ticks that alignment with a template may add */
#define PQRST_SKETCH_BEFORE (84 + PQRST_MAX_LEAN + PQRST_MAX_SHIFT) /* ticks around the peak that are read */
#define PQRST_SKETCH_AFTER (88 + PQRST_MAX_LEAN + PQRST_MAX_SHIFT)

/* A sketch is one lead of one beat in few numbers, all within +-2^14 uV: three coarse waves, then their traits. */
enum { SKETCH_P = 0, SKETCH_QRS = 16, SKETCH_T = 40, SKETCH_TRAITS = 48, SKETCH = 56 };
enum { PART_P, PART_QRS, PART_T, PARTS };
enum {
    TRAIT_SLOPE = PARTS, /* after the size of each part */
    TRAIT_BEND,
    TRAIT_SPREAD,
    TRAIT_NOISE,
    TRAIT_MISFIT, /* a beat's distance from its template, over all parts */
    TRAITS
};

/* The sketches that are kept: the templates, then these. */
enum { SKETCH_LATE = PQRST_SHAPES, SKETCH_BEFORE, SKETCH_THIS, SKETCH_NEXT, SKETCHES };

typedef struct {
    uint16_t number; /* 0 while the place is empty */
    uint16_t use;    /* 256 for each of its beats, fading by 1/128 a beat */
    int16_t early;   /* how much sooner its beats come than the ones after them, in 1/256 octave */
    uint8_t count;   /* beats, up to 255 */
    int8_t lean;     /* from the middle of the QRS to the peak of its first beat */
} pqrst_shape;

typedef struct {
    uint8_t place; /* of the template */
    int8_t shift;  /* from the beat's peak to where the first beat of the shape had its own */
} pqrst_match;

typedef struct {
    int16_t *sketches; /* [SKETCHES][leads][SKETCH] */
    pqrst_shape shape[PQRST_SHAPES];
    uint16_t last_number;
    uint8_t leads;
    uint8_t usual;                   /* the place of the patient's usual shape */
    uint8_t weight[PQRST_MAX_LEADS]; /* 1 to 16: how far each lead is trusted */
} pqrst_shapes;

static inline size_t pqrst_sketches_size(size_t leads) { return SKETCHES * SKETCH * sizeof(int16_t) * leads; }

void pqrst_shapes_init(pqrst_shapes *shapes, size_t leads, int16_t *sketches);

/* Sketches a beat as SKETCH_NEXT and learns it. The template at `keep` is not given up for it. */
pqrst_match pqrst_shapes_match(pqrst_shapes *shapes, const int16_t *peak, size_t lead_stride, int keep);

/* Moves one sketch towards another by 1/n of the way, so that n = 1 copies it. */
void pqrst_sketch_follow(pqrst_shapes *shapes, int to, int from, int32_t n);

/* Weighted sums over the leads, each below 2^27. */
int32_t pqrst_sketch_trait(const pqrst_shapes *shapes, int sketch, int trait);
int32_t pqrst_sketch_distance(const pqrst_shapes *shapes, int a, int b, int part);

/* 256 log2(x), within 2, for x >= 1. */
int32_t pqrst_octaves_q8(int32_t x);

#endif
