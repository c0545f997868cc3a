/* Labels beats from their rhythm and shape, one beat behind, so that the pause after a beat can speak for it. */
#ifndef PQRST_CLASSIFY_H
#define PQRST_CLASSIFY_H

#include "shapes.h"

/* python: begin */

#define PQRST_FEATURES 48

/* python: end */

#define PQRST_HIDDEN 16   /* units of the network's first layer */
#define PQRST_RECURRENT 12 /* units of its second, which also see their own last values */
#define PQRST_INTERVALS 10

typedef struct {
    pqrst_shapes shapes;
    int16_t units[PQRST_FEATURES + PQRST_HIDDEN + PQRST_RECURRENT];
    int16_t interval[PQRST_INTERVALS]; /* in 1/256 octave, newest first: after the beat, before it, and so on */
    int16_t slow, late, unrest, usual_unrest; /* running means of the rhythm, in 1/4096 octave */
    int16_t usual_apart[PARTS];
    pqrst_match waiting;
    uint16_t before; /* the number of the shape of the beat before */
    uint8_t beats;  /* labelled so far, up to 255 */
} pqrst_classifier;

typedef struct {
    pqrst_match match;
    uint8_t label;
    uint8_t clean; /* fit to be averaged */
} pqrst_verdict;

/* Both take zeroed memory. */
static inline void pqrst_classifier_init(pqrst_classifier *classifier, size_t leads, int16_t *sketches)
{
    pqrst_shapes_init(&classifier->shapes, leads, sketches);
}

/* Each beat is seen, then labelled, then made to wait while the next is seen: see(0) wait see(1) label(0) wait... */
pqrst_match pqrst_classifier_see(pqrst_classifier *classifier, const int16_t *peak, size_t lead_stride);
void pqrst_classifier_wait(pqrst_classifier *classifier, pqrst_match seen);

/* Labels the waiting beat. The intervals around it are in ticks, or 0 if unknown. */
pqrst_verdict pqrst_classify(pqrst_classifier *classifier, int32_t rr_before, int32_t rr_after, int next_seen);

#endif
