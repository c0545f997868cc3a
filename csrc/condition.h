/* Conditioning of one lead: counts rails, removes the electrode offset, bridges gaps and cancels mains hum. */
#ifndef PQRST_CONDITION_H
#define PQRST_CONDITION_H

#include "fixed.h"

/* python: begin */

/* Arrays of four hold the real and imaginary part at 50 Hz, then at 60 Hz. */
typedef struct {
    int32_t rail_low_uv, rail_high_uv;
    uint32_t rail_count[2];
    int32_t previous_uv; /* the last input, or PQRST_GAP */
    int32_t level_uv;    /* the input less its offset */
    int32_t sums[4];     /* of this period's residual against the waves */
    int32_t spread;      /* and of its size */
    int16_t hum_q2[4];
    int16_t gain_q12[4]; /* from the sums to a correction of the hum */
    int16_t drift[2];    /* how much further than nominal the hum turns in a period, in 2^-16 turns */
    uint16_t turn[2];
    int16_t residual_uv, clip_uv, leak_uv;
    uint8_t period, position; /* the hum is estimated anew every `period` frames */
    int8_t waves[];           /* cos and -sin of each frequency: four rows of `period` */
} pqrst_conditioner;

size_t pqrst_conditioner_size(const pqrst_config *config);
void pqrst_conditioner_init(pqrst_conditioner *conditioner, const pqrst_config *config);

/* Reads every `stride`-th value of `microvolts`. There is no delay: out[i] belongs to frame i. */
void pqrst_condition(pqrst_conditioner *conditioner, const int32_t *microvolts, size_t stride, size_t frames,
                     int16_t *out);

/* python: end */

#endif
