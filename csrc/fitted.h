/* The fitted level of the codec: the light level's predictor, on top of long filters across all channels and of
 * average beats, with a range coder. Those come in a model that travels with the blocks. See docs/ecgz.md. */
#ifndef PQRST_FITTED_H
#define PQRST_FITTED_H

#include "pqrst.h"

/* python: begin */

#define PQRST_FITTED_ODDS 180

typedef struct pqrst_fitted pqrst_fitted;

typedef struct {
    uint16_t distance; /* samples back, counting through all channels; at least 1 */
    int16_t weight_q10;
} pqrst_tap;

typedef struct {
    int32_t bias_q10;
    uint16_t level_q6; /* the mean number to expect at first */
    uint16_t activity; /* how much a steep prediction adds to that */
    uint8_t taps;
    uint8_t learning_q10; /* the step of the adaptive weights */
} pqrst_predictor;

/* What this points to must stay until the block ends. */
typedef struct {
    pqrst_codec_config config;
    const pqrst_predictor *predictors; /* one for each channel */
    const pqrst_tap *taps;             /* those of each predictor in turn */
    const uint8_t *odds;               /* PQRST_FITTED_ODDS to start from, in Q8 */
    const int32_t *shapes_q2;          /* [shape][frame][channel]: what an average beat adds to the prediction */
    uint16_t shape_frames;
    uint8_t shapes;
} pqrst_model;

/* These work like their namesakes in pqrst.h. A block must hold at least 8 + 4 * channels bytes. */
size_t pqrst_fitted_size(const pqrst_model *model);
pqrst_status pqrst_fitted_start(pqrst_fitted **codec, void *memory, size_t size, const pqrst_model *model,
                                uint8_t *out, size_t capacity);
size_t pqrst_fitted_encode(pqrst_fitted *codec, const int32_t *samples, size_t frames);
size_t pqrst_fitted_end(pqrst_fitted *codec);
pqrst_status pqrst_fitted_decode(void *memory, size_t size, const pqrst_model *model, const uint8_t *in, size_t bytes,
                                 int32_t *samples, size_t frames);

/* Says that a beat of this shape starts with the next frame. Ignored before a block's first frame. */
void pqrst_fitted_mark(pqrst_fitted *codec, unsigned shape);

/* The odds as they now stand, in Q16, from which to fit a model's. */
const uint16_t *pqrst_fitted_odds(const pqrst_fitted *codec);

/* python: end */

#endif
