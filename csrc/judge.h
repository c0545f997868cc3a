/* Judges one peak of the envelope in one lead: where its main deflection lies, and the odds that it is a beat. */
#ifndef PQRST_JUDGE_H
#define PQRST_JUDGE_H

#include "envelope.h"

/* python: begin */

#define PQRST_CLUES 24
#define PQRST_JUDGE_UNITS 18

/* One hidden layer of rectified units. */
typedef struct {
    uint8_t weights[PQRST_JUDGE_UNITS][PQRST_CLUES]; /* plus 128, as a Cortex-M0 loads unsigned bytes faster */
    int16_t bias[PQRST_JUDGE_UNITS];
    int16_t votes[PQRST_JUDGE_UNITS];
    int32_t prior;
} pqrst_judge_model;

/* python: end */

/* A peak is judged once this many more steps are known. */
enum { PQRST_LOOK_AHEAD = 11, PQRST_SHAPE_TICKS = 14 };

typedef struct {
    int16_t score;       /* log odds in Q4 */
    int16_t place_q4;    /* of the main deflection, in ticks from the peak's step */
    int16_t height;      /* of the envelope */
    int16_t amplitude;   /* of the main deflection, on the scale of heights */
    int16_t lean;        /* how much larger the upward deflection is than the downward, on the same scale */
    int16_t distance[2]; /* to the two remembered shapes */
    int8_t shape[PQRST_SHAPE_TICKS];
} pqrst_peak;

/* What the beats so far looked like in one lead. The first six are running means in Q4. */
typedef struct {
    int32_t height_q4, amplitude_q4, lean_q4, distance_q4, score_q4;
    int32_t clutter_q4; /* the height of peaks that were no beats */
    int32_t last_height, last_score;
    int8_t polarity;
    uint8_t unlike_run;
    int8_t shapes[2][PQRST_SHAPE_TICKS]; /* the usual one, and the last that was unlike it */
} pqrst_habit;

/* In steps. `unrest_q4` is the running mean of how far intervals lie from `interval_q4`, on a log scale. */
typedef struct {
    int32_t since, interval_q4, unrest_q4, last_interval;
} pqrst_rhythm;

/* Fills `peak`, and `clues` with what the model was shown. A null model means the built-in one. */
void pqrst_judge(const pqrst_envelope *envelope, uint32_t step, const pqrst_habit *habit, const pqrst_rhythm *rhythm,
                 const pqrst_judge_model *model, pqrst_peak *peak, int32_t *clues);

/* Once the running means have settled, a beat that was a close call weighs a quarter as much. So noise, which is
 * where close calls come from, does not become the habit. */
enum { PQRST_SLOWEST = 3, PQRST_SURE = 32 };
static inline int pqrst_doubt(int shift, int32_t score) { return shift == PQRST_SLOWEST && score < PQRST_SURE ? 2 : 0; }

static inline void pqrst_follow(int32_t *mean_q4, int32_t value, int shift)
{
    *mean_q4 += (16 * value - *mean_q4) >> shift;
}

/* Takes in a beat. Its weight in the running means is 2^-shift. */
void pqrst_habit_learn(pqrst_habit *habit, const pqrst_peak *beat, int shift);

#endif
