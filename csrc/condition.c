#include "condition.h"

#include "cpu.h"

enum {
    DEAD_ZONE_UV = 16384, /* within it the offset stands still, so that ST and T are not bent */
    FIRST_CLIP_UV = 64,
    MAX_CLIP_UV = 4095,
    TRACKED_HUM_Q2 = 160, /* weaker hum says too little about its frequency */
    DRIFT_STEP = 32,      /* about 0.005 Hz a period */
    MAX_DRIFT = 4096      /* about 0.6 Hz */
};

/* Sine in Q14 of a phase in 2^-16 turns, by a fifth-order polynomial. No product passes 2^29. */
static int32_t sine(uint32_t phase)
{
    int32_t x = (int32_t)(phase & 0x7FFF);
    x = min32(x, 0x8000 - x);
    int32_t square = x * x >> 14;
    int32_t value = x * (25728 - (square * (10520 - (square * 1176 >> 14)) >> 14)) >> 14;
    return phase & 0x8000 ? -value : value;
}

/* A tenth of a second, rounded up to suit vector units. */
static uint32_t period_of(const pqrst_config *config) { return (config->rate_hz + 79u) / 80 * 8; }

size_t pqrst_conditioner_size(const pqrst_config *config)
{
    return aligned_size(sizeof(pqrst_conditioner) + 4 * period_of(config));
}

void pqrst_conditioner_init(pqrst_conditioner *c, const pqrst_config *config)
{
    uint32_t period = period_of(config), gain = 4096 / period;
    pqrst_clear(c, sizeof *c);
    c->rail_low_uv = config->rail_low_uv;
    c->rail_high_uv = config->rail_high_uv;
    c->previous_uv = PQRST_GAP;
    c->clip_uv = FIRST_CLIP_UV;
    c->period = (uint8_t)period;
    for (uint32_t f = 0; f < 2; f++) {
        uint32_t step_q24 = ((50 + 10 * f) << 24) / config->rate_hz;
        for (uint32_t i = 0; i < 2 * period; i++) {
            uint32_t phase = i < period ? (step_q24 * i >> 8) + 0x4000 : (step_q24 * (i - period) >> 8) + 0x8000;
            c->waves[2 * f * period + i] = (int8_t)((sine(phase) * 127 + 8192) >> 14);
        }
        c->turn[f] = (uint16_t)(step_q24 * period >> 8);
        /* Undoes the first difference: 1 / (1 - exp(-jw)) is (1 - j cot(w/2)) / 2. */
        c->gain_q12[2 * f] = (int16_t)gain;
        c->gain_q12[2 * f + 1] =
            (int16_t)(sine((step_q24 >> 9) + 0xC000) * (int32_t)((gain << 14) / (uint32_t)sine(step_q24 >> 9)) >> 14);
    }
}

/* The level is the sum of the input's steps, less those that touch a gap or are too large for a heart. It is
 * clamped to 16 bits once a period, so it stays under 2^23. */
PQRST_HOT void remove_offset(pqrst_conditioner *c, const int32_t *in, size_t stride, size_t count, int16_t *out)
{
    int32_t previous = c->previous_uv, level = c->level_uv;
    for (size_t i = 0; i < count; i++) {
        int32_t x = in[i * stride];
        if (x != PQRST_GAP) {
            if (x <= c->rail_low_uv || x >= c->rail_high_uv) c->rail_count[x > c->rail_low_uv]++;
            x = limit32(x, PQRST_LIMIT_UV);
            if ((uint32_t)x - (uint32_t)previous + INT16_MAX <= 2 * INT16_MAX) level += x - previous;
        }
        previous = x;
        level -= c->leak_uv;
        out[i] = saturate16(level);
    }
    c->previous_uv = previous;
    c->level_uv = level;
}

/* The usual run on a desktop: nothing at a rail, missing or jumping, so the offset is one constant. */
PQRST_HOT int remove_plain_offset(pqrst_conditioner *c, const int32_t *in, size_t stride, size_t count, int16_t *out)
{
    int32_t low = c->previous_uv, high = low;
    for (size_t i = 0; i < count; i++) {
        low = min32(low, in[i * stride]);
        high = max32(high, in[i * stride]);
    }
    int railed = c->rail_low_uv != c->rail_high_uv && (low <= c->rail_low_uv || high >= c->rail_high_uv);
    if (railed || c->leak_uv || low < -PQRST_LIMIT_UV || high > PQRST_LIMIT_UV || high - low > INT16_MAX) return 0;
    int32_t offset = c->previous_uv - c->level_uv;
    for (size_t i = 0; i < count; i++) out[i] = saturate16(in[i * stride] - offset);
    c->previous_uv = in[(count - 1) * stride];
    c->level_uv = c->previous_uv - offset;
    return 1;
}

/* Subtracts the hum, and correlates what is left with it. The steps of the residual are clipped near their usual
 * size, so a QRS hardly moves the estimate and nothing rings. A sum stays under 200 * 127 * 4095 < 2^27. */
PQRST_HOT void cancel_hum(pqrst_conditioner *c, int16_t *restrict x, size_t count)
{
    const int8_t *restrict waves = c->waves + c->position;
    size_t period = c->period;
    int16_t steps[PQRST_CHUNK];
    int32_t spread = 0, clip = c->clip_uv;
    for (size_t i = 0; i < count; i++) {
        int32_t hum = 256;
        for (size_t k = 0; k < 4; k++) hum += c->hum_q2[k] * waves[k * period + i];
        x[i] = saturate16(x[i] - (hum >> 9));
    }
    for (size_t i = 0; i < count; i++) {
        steps[i] = (int16_t)limit32(x[i] - (i ? x[i - 1] : c->residual_uv), clip);
        spread += abs32(steps[i]);
    }
    for (size_t k = 0; k < 4; k++, waves += period) {
        int32_t sum = 0;
        for (size_t i = 0; i < count; i++) sum += steps[i] * waves[i];
        c->sums[k] += sum;
    }
    c->spread += spread;
    c->residual_uv = x[count - 1];
}

/* Moves each hum half way to what the period showed, and turns it on to the start of the next. The product of a
 * sum / 64 and a gain is under 2^13 * 2^12 * cot(w/2) < 2^29. */
static void end_period(pqrst_conditioner *c)
{
    for (unsigned k = 0; k < 4; k += 2) {
        int32_t re = c->hum_q2[k], im = c->hum_q2[k + 1], sum_re = c->sums[k] >> 6, sum_im = c->sums[k + 1] >> 6;
        int32_t new_re = saturate16(re + ((sum_re * c->gain_q12[k] - sum_im * c->gain_q12[k + 1] + 2048) >> 12));
        int32_t new_im = saturate16(im + ((sum_re * c->gain_q12[k + 1] + sum_im * c->gain_q12[k] + 2048) >> 12));
        int32_t drift = c->drift[k / 2];
        if (abs32(re) + abs32(im) > TRACKED_HUM_Q2)
            drift = limit32(drift + (re * new_im > im * new_re ? DRIFT_STEP : -DRIFT_STEP), MAX_DRIFT);
        uint32_t turn = (uint32_t)(c->turn[k / 2] + drift);
        int32_t cos = sine(turn + 0x4000), sin = sine(turn);
        c->hum_q2[k] = saturate16((new_re * cos - new_im * sin + 8192) >> 14);
        c->hum_q2[k + 1] = saturate16((new_re * sin + new_im * cos + 8192) >> 14);
        c->drift[k / 2] = (int16_t)drift;
        c->sums[k] = c->sums[k + 1] = 0;
    }
    c->clip_uv = (int16_t)min32((c->spread * c->gain_q12[0] >> 11) + 4, MAX_CLIP_UV); /* twice the mean step */
    c->spread = c->position = 0;
    c->level_uv = saturate16(c->level_uv);
    c->leak_uv = (int16_t)((c->level_uv - limit32(c->level_uv, DEAD_ZONE_UV)) >> 9);
}

PQRST_HOT void condition(pqrst_conditioner *c, const int32_t *in, size_t stride, size_t frames, int16_t *out)
{
    for (size_t done = 0, count; done < frames; done += count) {
        count = min_size(min_size(frames - done, PQRST_CHUNK), (size_t)(c->period - c->position));
        if (!PQRST_VECTORS || !remove_plain_offset(c, in + done * stride, stride, count, out + done))
            remove_offset(c, in + done * stride, stride, count, out + done);
        cancel_hum(c, out + done, count);
        c->position = (uint8_t)(c->position + count);
        if (c->position == c->period) end_period(c);
    }
    if (c->rail_low_uv == c->rail_high_uv) c->rail_count[0] = c->rail_count[1] = 0;
}
PQRST_TWIN(void, condition, (pqrst_conditioner *c, const int32_t *in, size_t stride, size_t frames, int16_t *out),
           condition(c, in, stride, frames, out))

void pqrst_condition(pqrst_conditioner *c, const int32_t *microvolts, size_t stride, size_t frames, int16_t *out)
{
    PQRST_FASTEST(condition)(c, microvolts, stride, frames, out);
}
