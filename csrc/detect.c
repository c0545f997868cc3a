#include "detect.h"

#include "cpu.h"
#include "probe.h"

/* Times are in steps of 1/60 s. */
enum {
    LEARNING = 102,  /* nothing is judged before this much is known; the rest of the ring is the quiet before it */
    RIVALRY = 11,    /* of two peaks this close, one at most is a beat: 280 a minute are 12.9 apart */
    SILENCE = 180,
    LONG_AGO = 255,  /* where the time since the last beat stops counting */
    LOST = 150,      /* after a gap this long, the running means learn fast again */
    SPARE_AGE = 130, /* a beat found by searching back is still out within 2.5 s */
    SPARE_SCORE = -24,
    FAINTEST = 8,    /* a lower envelope is a flat line */
    IGNORED = 48,    /* a peak this far under the beats is not worth judging, unless a beat is overdue */
    NONE = INT16_MIN
};

size_t pqrst_detector_size(const pqrst_config *config)
{
    return aligned_size(sizeof(pqrst_detector) + config->leads * sizeof(pqrst_detector_lead));
}

void pqrst_detector_init(pqrst_detector *d, const pqrst_config *config)
{
    pqrst_clear(d, pqrst_detector_size(config));
    d->leads = config->leads;
    d->held.score = d->spare.score = NONE;
    d->rhythm.since = d->rhythm.last_interval = 48;
    d->rhythm.interval_q4 = 48 * 16;
    for (unsigned l = 0; l < d->leads; l++)
        pqrst_resampler_init(&d->lead[l].resampler, pqrst_step_q8(config, PQRST_TICKS_HZ));
}

static void emit(const pqrst_detector *d, const pqrst_sink *sink, uint8_t kind, const pqrst_candidate *what)
{
    pqrst_event event;
    int32_t floor = d->lead[what->lead].envelope.floor_q8 >> 8;
    event.sample = what->sample;
    event.delay = (uint16_t)((d->ended ? d->frames : d->edge + (d->edge_q8 != 0)) - what->sample);
    event.noise_uv = (uint16_t)((16 + (floor & 15)) << (floor >> 4) >> 3);
    event.kind = kind;
    event.flags = what->score < 0 ? PQRST_SEARCHED_BACK : 0;
    event.confidence = (uint8_t)min32(2 * max32(what->score, 0), 255);
    event.lead = (uint8_t)what->lead;
    event.label = 'Q';
    event.reserved = 0;
    event.shape = 0;
    for (int k = 0; k < PQRST_BOUNDS; k++) event.bounds[k] = PQRST_ABSENT;
    sink->handler(sink->user, &event);
}

/* Reports the held or the spare peak as a beat. Only a held one is sure enough to learn shapes from. */
static void accept(pqrst_detector *d, const pqrst_sink *sink, const pqrst_candidate *beat)
{
    pqrst_rhythm *rhythm = &d->rhythm;
    int32_t age = (int32_t)(d->cursor - beat->step), interval = rhythm->since - age, shift = d->shift;
    emit(d, sink, PQRST_BEAT, beat);
    if (shift) {
        if (interval > LOST) {
            interval = LOST;
            shift = 1;
        }
        int32_t surprise = abs32(pqrst_log_q3((uint32_t)interval << 4) - pqrst_log_q3((uint32_t)rhythm->interval_q4));
        rhythm->unrest_q4 += (16 * surprise - rhythm->unrest_q4) >> 3;
        rhythm->interval_q4 += (16 * interval - rhythm->interval_q4) >> shift;
        rhythm->last_interval = interval;
    }
    rhythm->since = age;
    if (beat == &d->held)
        for (unsigned l = 0; l < d->leads; l++) pqrst_habit_learn(&d->lead[l].habit, &d->lead[l].peak[d->held_peak], shift);
    d->shift = (uint8_t)min32(shift + 1, 3);
    d->last.sample = beat->sample;
    d->held.score = d->spare.score = NONE;
}

/* A peak of the sum of the leads' heights, which is SGF with a product for its vector length. That needs no scaling
 * of the leads, and a dead or noisy lead cannot hide another's QRS. */
PQRST_HOT int is_peak(const pqrst_detector *d, unsigned leads)
{
    int32_t before_last = 0, last = 0, next = 0, after_next = 0, worthy = 0;
    int overdue = 12 * d->rhythm.since > d->rhythm.interval_q4;
    for (const pqrst_detector_lead *lead = d->lead; leads--; lead++) {
        const uint8_t *heights = lead->envelope.height;
        int32_t height = heights[d->cursor % PQRST_RING_STEPS];
        worthy |= (height >= FAINTEST) & (overdue | (height + IGNORED >= lead->habit.height_q4 >> 4));
        before_last += height - heights[(d->cursor - 2) % PQRST_RING_STEPS];
        last += height - heights[(d->cursor - 1) % PQRST_RING_STEPS];
        next += height - heights[(d->cursor + 1) % PQRST_RING_STEPS];
        after_next += height - heights[(d->cursor + 2) % PQRST_RING_STEPS];
    }
    return ((before_last - 1) | (last - 1) | next | after_next | (worthy - 1)) >= 0;
}

/* The frame in which a place lies, counted back from the newest step so that nothing overflows. */
static uint32_t frame_of(const pqrst_detector *d, int32_t place_q4)
{
    int32_t back_q4 = 16 * (int32_t)(d->ticks - 2 * d->cursor) - place_q4 - 8;
    return d->edge + (uint32_t)((16 * (int32_t)d->edge_q8 - back_q4 * d->lead[0].resampler.step_q8) >> 12);
}

/* The leads' scores, weighted by how sure each has been of the recent beats. Also picks the lead that places the
 * peak, which stays the same until another is clearly better. */
static int32_t poll(pqrst_detector *d, unsigned fresh, int16_t *placing)
{
    int32_t votes = 0, weights = 0, top = NONE;
    for (int16_t l = 0; l < d->leads; l++) {
        const pqrst_detector_lead *lead = &d->lead[l];
        int32_t score = lead->peak[fresh].score, weight = max32(lead->habit.score_q4 >> 4, 16);
        votes += weight * weight * (score + 256); /* under 12 * 2^25 */
        weights += weight * weight;
        if (score > top) {
            top = score;
            *placing = l;
        }
        if (lead->habit.score_q4 > d->lead[d->last.lead].habit.score_q4 + 16 * 48) d->last.lead = l;
    }
    if (d->lead[d->last.lead].peak[fresh].score >= 0) *placing = d->last.lead;
    return (3 * ((int32_t)((uint32_t)votes / (uint32_t)weights) - 256) + top) >> 2;
}

static void consider(pqrst_detector *d)
{
    unsigned fresh = !d->held_peak;
    int16_t clues[PQRST_CLUES], placing = 0;
    for (unsigned l = 0; l < d->leads; l++) {
        pqrst_detector_lead *lead = &d->lead[l];
        pqrst_judge(&lead->envelope, d->cursor, &lead->habit, &d->rhythm, probed_model(d), &lead->peak[fresh], clues);
        probe_opinion(d, l, frame_of(d, lead->peak[fresh].place_q4), &lead->peak[fresh], clues);
    }
    int32_t score = poll(d, fresh, &placing);
    uint32_t sample = frame_of(d, d->lead[placing].peak[fresh].place_q4);
    probe_verdict(d, score);
    if ((int32_t)(sample - d->frames) >= 0 || (d->rhythm.since < LONG_AGO && (int32_t)(sample - d->last.sample) <= 0))
        return; /* outside the signal, or the last beat again */

    pqrst_candidate *slot = &d->held;
    if (score < 0) {
        slot = &d->spare;
        for (unsigned l = 0; l < d->leads; l++)
            pqrst_follow(&d->lead[l].habit.clutter_q4, d->lead[l].peak[fresh].height, 3);
        if (score < SPARE_SCORE || 32 * d->rhythm.since < d->rhythm.interval_q4) return;
    }
    if (score <= slot->score) return;
    slot->step = d->cursor;
    slot->sample = sample;
    slot->score = (int16_t)score;
    slot->lead = placing;
    if (score >= 0) d->held_peak = (uint8_t)fresh;
}

PQRST_HOT void look(pqrst_detector *d, unsigned leads, const pqrst_sink *sink)
{
    if (d->held.score != NONE) {
        if (d->cursor - d->held.step > RIVALRY) accept(d, sink, &d->held);
    } else if (d->spare.score != NONE) {
        uint32_t age = d->cursor - d->spare.step;
        if (age > SPARE_AGE)
            d->spare.score = NONE;
        else if (age > RIVALRY && 10 * d->rhythm.since > d->rhythm.interval_q4)
            accept(d, sink, &d->spare);
    }
    if (d->rhythm.since == SILENCE + RIVALRY && d->held.score == NONE) emit(d, sink, PQRST_SILENCE, &d->last);
    if (is_peak(d, leads)) consider(d);
    d->rhythm.since += d->rhythm.since < LONG_AGO;
    d->cursor++;
}

/* Takes one tick of each lead, `stride` apart. */
PQRST_HOT void tick(pqrst_detector *d, unsigned leads, const int16_t *ticks, size_t stride, const pqrst_sink *sink)
{
    uint32_t step = d->ticks / 2, at = d->ticks++ % PQRST_RING_TICKS;
    for (unsigned l = 0; l < leads; l++) {
        pqrst_envelope *envelope = &d->lead[l].envelope;
        envelope->ticks[at] = ticks[l * stride];
        if (at & 1) pqrst_envelope_step(envelope, step, d->ended);
    }
    if (!(at & 1)) return;
    probe_heights(d, step);
    d->edge_q8 += 2u * d->lead[0].resampler.step_q8;
    d->edge += d->edge_q8 >> 8;
    d->edge_q8 &= 255;
    d->learned |= d->ticks == 2 * LEARNING;
    while (d->learned && d->ticks - 2 * d->cursor > 2 * PQRST_LOOK_AHEAD) look(d, leads, sink);
}

PQRST_HOT void detect(pqrst_detector *d, const int16_t *conditioned, size_t stride, size_t frames, const pqrst_sink *sink)
{
    int16_t ticks[2 * PQRST_CHUNK + PQRST_MAX_LEADS]; /* a frame gives two ticks at most */
    size_t count = 0, room = 2 * frames + 1;
    for (unsigned l = 0; l < d->leads; l++)
        count = pqrst_resample(&d->lead[l].resampler, conditioned + l * stride, frames, ticks + l * room);
    d->frames += (uint32_t)frames;
    if (PQRST_VECTORS && d->leads == 1) /* the same, but the compiler drops the loops over leads */
        for (size_t k = 0; k < count; k++) tick(d, 1, ticks + k, 0, sink);
    else
        for (size_t k = 0; k < count; k++) tick(d, d->leads, ticks + k, room, sink);
}
PQRST_TWIN(void, detect, (pqrst_detector *d, const int16_t *x, size_t stride, size_t frames, const pqrst_sink *sink),
           detect(d, x, stride, frames, sink))

void pqrst_detect(pqrst_detector *d, const int16_t *conditioned, size_t stride, size_t frames, const pqrst_sink *sink)
{
    PQRST_FASTEST(detect)(d, conditioned, stride, frames, sink);
}

/* Holds the last tick until the last peak has been looked at, and its rivals too. */
void pqrst_detector_finish(pqrst_detector *d, const pqrst_sink *sink)
{
    int16_t last[PQRST_MAX_LEADS];
    for (unsigned l = 0; l < d->leads; l++) last[l] = d->lead[l].envelope.ticks[(d->ticks - 1) % PQRST_RING_TICKS];
    d->ended = d->learned = 1;
    for (int k = 0; k < 2 * (PQRST_LOOK_AHEAD + RIVALRY + 7); k++) tick(d, d->leads, last, 1, sink);
}
