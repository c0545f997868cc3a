/* Runs the stage after detection alone, on beats that are given: for fitting the classifier, and for tests. */
#ifndef PQRST_REPLAY_H
#define PQRST_REPLAY_H

#include "classify.h"
#include "waves.h"

/* python: begin */

/* `conditioned` is (leads, frames), fed `block` frames at a time. Each of `beats` is announced `delay` frames after
 * its `sample`, counted from `first_sample`. Writes one event and PQRST_FEATURES features for each. */
void pqrst_replay(pqrst_waves *waves, const pqrst_config *config, const int16_t *conditioned, size_t frames,
                  size_t block, uint32_t first_sample, const pqrst_event *beats, size_t count, pqrst_event *events,
                  int16_t *features);

/* python: end */

#endif
