#include "judge.h"

#include "cpu.h"
#include "judge_model.h"

enum {
    DELAY_TICKS = 4, /* from the middle of a QRS to the first tick of its envelope's peak */
    REACH = 7,       /* the main deflection is sought this far from the middle, and measured against ticks this far */
    MIDDLE = 2 * REACH + 2,
    WINDOW = 2 * MIDDLE,
    OVERRULE = 14, /* a deflection against the usual polarity must be 1.8 times as large */
    FLIP_Q4 = 48,  /* the usual polarity changes once the other is 14% larger on average */
    UNLIKE = 48,   /* a distance beyond which a beat is of another shape */
    TAKEOVER = 4   /* after more such beats in a row, that shape starts to become the usual one */
};

/* The height that an amplitude has. */
static int32_t height_of(int32_t amplitude) { return 2 * pqrst_log((uint32_t)amplitude); }

/* Finds the main deflection, to a sixteenth of a tick, and returns its place in the window. */
PQRST_HOT int32_t place_peak(const int32_t *x, int32_t polarity, pqrst_peak *peak)
{
    /* A key orders ticks by how far they stand out from both sides, and carries the tick in its low bits. */
    int32_t up = MIDDLE, down = MIDDLE;
    for (int32_t k = MIDDLE - REACH; k <= MIDDLE + REACH; k++) {
        up = max32(up, (x[k] - max32(x[k - REACH], x[k + REACH])) * WINDOW + k);
        down = max32(down, (min32(x[k - REACH], x[k + REACH]) - x[k]) * WINDOW + k);
    }
    int32_t up_height = height_of(up >> 5), down_height = height_of(down >> 5), lean = up_height - down_height;
    int32_t sign = lean + polarity * OVERRULE >= 0 ? 1 : -1, k = (sign > 0 ? up : down) & (WINDOW - 1);
    peak->lean = (int16_t)limit32(lean, 2 * OVERRULE);
    peak->amplitude = (int16_t)max32(up_height, down_height);

    /* The top of the parabola through three ticks. */
    int32_t left = sign * (x[k] - x[k - 1]), right = sign * (x[k] - x[k + 1]);
    int32_t bend = max32(left + right, abs32(left - right) / 2 + 1);
    return 16 * k - 16 + (int32_t)pqrst_divide((uint32_t)(16 * (left - right) + 33 * bend), (uint32_t)(2 * bend));
}

/* The slopes around the deflection, scaled so that their sizes sum to 127 at most. */
PQRST_HOT void take_shape(const int32_t *x, int32_t place_q4, const pqrst_habit *habit, pqrst_peak *peak)
{
    int32_t slopes[PQRST_SHAPE_TICKS], part = place_q4 & 15, total = 64;
    x += (place_q4 >> 4) - PQRST_SHAPE_TICKS / 2;
    for (int i = 0; i < PQRST_SHAPE_TICKS; i++) {
        slopes[i] = (x[i + 1] - x[i]) * (16 - part) + (x[i + 2] - x[i + 1]) * part;
        total += abs32(slopes[i]);
    }
    int32_t scale = (int32_t)pqrst_divide(127u << 23, (uint32_t)total), usual = 0, other = 0; /* |slope| <= total */
    for (int i = 0; i < PQRST_SHAPE_TICKS; i++) {
        int32_t value = slopes[i] * scale >> 23;
        peak->shape[i] = (int8_t)value;
        usual += abs32(value - habit->shapes[0][i]);
        other += abs32(value - habit->shapes[1][i]);
    }
    peak->distance[0] = (int16_t)usual;
    peak->distance[1] = (int16_t)other;
}

PQRST_APART int32_t dot(const uint8_t *w, const int32_t *x)
{
    int32_t sum = 0;
    if (PQRST_VECTORS)
        for (int i = 0; i < PQRST_CLUES; i++) sum += w[i] * x[i];
    else
        for (const uint8_t *end = w + PQRST_CLUES; w != end; w += 6, x += 6)
            sum += w[0] * x[0] + w[1] * x[1] + w[2] * x[2] + w[3] * x[3] + w[4] * x[4] + w[5] * x[5];
    return sum;
}

/* Clues are under 2^9, so a unit stays under 2^17. The fit keeps the sizes of the votes under 2^14 in all. */
PQRST_HOT int32_t weigh(const pqrst_judge_model *model, const int32_t *clues)
{
    int32_t vote = model->prior, excess = 0;
    for (int i = 0; i < PQRST_CLUES; i++) excess += 128 * clues[i];
    for (int unit = 0; unit < PQRST_JUDGE_UNITS; unit++) {
        int32_t sum = ((dot(model->weights[unit], clues) - excess) >> 4) + model->bias[unit];
        vote += (sum & ~(sum >> 31)) * model->votes[unit]; /* rectified without a branch, which would be a toss-up */
    }
    return limit32(vote >> 10, 255);
}

PQRST_HOT void judge(const pqrst_envelope *e, uint32_t step, const pqrst_habit *habit, const pqrst_rhythm *rhythm,
                     const pqrst_judge_model *model, pqrst_peak *peak, int32_t *clues)
{
    int32_t x[WINDOW + 2];
    for (uint32_t k = 0; k < WINDOW + 2; k++) x[k] = e->ticks[(2 * step - DELAY_TICKS - MIDDLE + k) % PQRST_RING_TICKS];
    int32_t place_q4 = place_peak(x, habit->polarity, peak);
    peak->place_q4 = (int16_t)(place_q4 - 16 * (MIDDLE + DELAY_TICKS));
    take_shape(x, place_q4, habit, peak);

    int32_t bends = 0, highest = 0;
    for (int k = MIDDLE - 6; k < MIDDLE + 6; k++) bends += abs32(2 * x[k] - x[k - 1] - x[k + 1]);
    for (int k = 0; k < PQRST_RING_STEPS; k += 4) highest = max32(highest, e->height[k]);
    int32_t height = peak->height = (int16_t)pqrst_extreme(e, step - 2, 5, 0);
    int32_t since = pqrst_log((uint32_t)rhythm->since << 4);

    /* The first clues are what the peak's height exceeds. */
    int32_t *clue = clues, known = habit->polarity, usual = pqrst_log((uint32_t)rhythm->interval_q4);
    *clue++ = known ? habit->height_q4 >> 4 : highest;
    *clue++ = known ? habit->last_height : highest;
    *clue++ = habit->clutter_q4 >> 4;
    *clue++ = highest;
    *clue++ = e->floor_q8 >> 8;
    *clue++ = pqrst_extreme(e, step - 26, 13, 0); /* the QRS, if this is its T */
    *clue++ = pqrst_extreme(e, step - 13, 9, 0);
    *clue++ = pqrst_extreme(e, step + 5, PQRST_LOOK_AHEAD - 4, 0); /* the QRS, if this is its P */
    *clue++ = pqrst_extreme(e, step - 7, 6, 255);                  /* the quiet on either side */
    *clue++ = pqrst_extreme(e, step + 2, 7, 255);
    *clue++ = height_of(bends) - 24;
    *clue++ = peak->amplitude - 16;
    *clue++ = height_of(abs32(x[MIDDLE + 10] - x[MIDDLE - 10])); /* a jolt does not come back */
    *clue++ = max32(height - 64, 0); /* only a very small peak is judged by its microvolts */
    for (int32_t *p = clues; p != clue; p++) *p = height - *p;

    *clue++ = known ? peak->amplitude - (habit->amplitude_q4 >> 4) : 0;
    *clue++ = peak->distance[0] >> 1;
    *clue++ = peak->distance[1] >> 1;
    *clue++ = habit->distance_q4 >> 5;
    *clue++ = habit->score_q4 >> 6;
    *clue++ = habit->last_score >> 2;
    *clue++ = 4 * (since - 60);
    *clue++ = 4 * (since - usual);
    *clue++ = 4 * (pqrst_log((uint32_t)(rhythm->since + rhythm->last_interval) << 3) - usual); /* a premature pair */
    *clue++ = rhythm->unrest_q4 >> 1;
    peak->score = (int16_t)weigh(model, clues);
}
PQRST_TWIN(void, judge,
           (const pqrst_envelope *e, uint32_t step, const pqrst_habit *habit, const pqrst_rhythm *rhythm,
            const pqrst_judge_model *model, pqrst_peak *peak, int32_t *clues),
           judge(e, step, habit, rhythm, model, peak, clues))

void pqrst_judge(const pqrst_envelope *envelope, uint32_t step, const pqrst_habit *habit, const pqrst_rhythm *rhythm,
                 const pqrst_judge_model *model, pqrst_peak *peak, int32_t *clues)
{
    PQRST_FASTEST(judge)(envelope, step, habit, rhythm, PQRST_VECTORS && model ? model : &JUDGE_MODEL, peak, clues);
}

void pqrst_habit_learn(pqrst_habit *habit, const pqrst_peak *beat, int shift)
{
    pqrst_follow(&habit->distance_q4, min32(beat->distance[0], beat->distance[1]), shift);
    pqrst_follow(&habit->score_q4, beat->score, shift);
    shift += pqrst_doubt(shift, beat->score);
    pqrst_follow(&habit->height_q4, beat->height, shift);
    pqrst_follow(&habit->amplitude_q4, beat->amplitude, shift);
    pqrst_follow(&habit->lean_q4, beat->lean, shift);
    habit->last_height = beat->height;
    habit->last_score = beat->score;
    if (habit->lean_q4 * habit->polarity < -FLIP_Q4 || !habit->polarity) habit->polarity = habit->lean_q4 < 0 ? -1 : 1;

    /* Beats unlike the usual shape move it only once they come in a run, so that bigeminy keeps two clean shapes. */
    if (shift > PQRST_SLOWEST) return;
    unsigned run = habit->unlike_run = (uint8_t)(shift && beat->distance[0] > UNLIKE ? habit->unlike_run + 1 : 0);
    for (int i = 0; i < PQRST_SHAPE_TICKS; i++) {
        int32_t value = beat->shape[i], usual = shift ? habit->shapes[0][i] : value;
        if (run) habit->shapes[1][i] = (int8_t)value;
        if (run - 1 >= TAKEOVER) habit->shapes[0][i] = (int8_t)((3 * usual + value + 2) >> 2);
    }
}
