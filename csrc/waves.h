/* The stage after detection: gives every beat its label, shape and bounds, and keeps the running averages.
 *
 * A beat comes out 0.41 s after the next one's peak, or 2.6 s after its own, in human-equivalent time.
 */
#ifndef PQRST_WAVES_H
#define PQRST_WAVES_H

#include "fixed.h"

/* python: begin */
/* public: begin */

#define PQRST_AVERAGE_POINTS 256 /* 1.024 s of a human's beat; less of a smaller heart's */
#define PQRST_AVERAGE_PEAK 100   /* the point on which the beats' peaks lie */

/* The running average of one shape: the mean of its first 64 clean beats, after which older beats fade. */
typedef struct {
    const int16_t *microvolts; /* PQRST_AVERAGE_POINTS for each lead in turn; valid until the next push */
    uint16_t step_q8;          /* frames from one point to the next, times 256 */
    uint16_t shape;            /* as in the events */
    uint16_t count;            /* beats that went in; stays near 65535 once it gets there */
    uint8_t label;             /* of the latest of them */
} pqrst_average_view;

/* public: end */

typedef struct pqrst_waves pqrst_waves;

/* Rank 0 is the shape most in use of late, and 2 are kept. Returns 0 if there is no such average yet. */
int pqrst_waves_average(const pqrst_waves *waves, unsigned rank, pqrst_average_view *view);

/* The features that the latest label was drawn from, for fitting and testing the classifier. */
const uint16_t *pqrst_waves_features(const pqrst_waves *waves);

size_t pqrst_waves_size(const pqrst_config *config);

/* python: end */

void pqrst_waves_init(pqrst_waves *waves, const pqrst_config *config);

/* `conditioned` is planar: each lead's frames lie together. */
void pqrst_waves_feed(pqrst_waves *waves, const int16_t *conditioned, size_t lead_stride, size_t frames,
                      const pqrst_sink *sink);

/* Call this for each PQRST_BEAT when exactly `beat->sample + beat->delay` frames have been fed. */
void pqrst_waves_beat(pqrst_waves *waves, const pqrst_event *beat, const pqrst_sink *sink);

void pqrst_waves_finish(pqrst_waves *waves, const pqrst_sink *sink);

#endif
