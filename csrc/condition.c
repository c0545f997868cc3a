#include "condition.h"

#include "cpu.h"

enum {
    DEAD_ZONE_UV = 16384, /* within it the offset stands still, so that ST and T are not bent */
    FIRST_CLIP_UV = 255,
    MAX_CLIP_UV = 4095,
    TURNS = 8,
    FAINT_TRAVEL_UV = 512 /* in one period, of hum of about 10 uV */
};

/* With y = 4 sin^2(w/2), doubling the angle gives 4y - y^2. So start at w/64, where y is w^2, and double six times.
 * w <= 3.8, so the squares fit. */
static int16_t cosine_q15(uint32_t hertz, uint32_t rate_hz)
{
    uint32_t angle_q14 = pqrst_divide(102944 * hertz, rate_hz), y_q24 = angle_q14 * angle_q14 >> 4;
    for (int shift = 14; shift >= 4; shift -= 2) y_q24 -= (y_q24 >> 12) * (y_q24 >> 12) >> shift;
    return saturate16(32768 - (int32_t)(y_q24 >> 10));
}

void pqrst_conditioner_init(pqrst_conditioner *c, const pqrst_config *config)
{
    pqrst_clear(c, sizeof *c);
    c->period = c->left = config->rate_hz / 4u;
    c->clip_uv = FIRST_CLIP_UV;
    c->gain = (int32_t)pqrst_divide(1 << 20, config->rate_hz);
    for (uint32_t f = 0; f < 2; f++) c->cosine_q15[f] = cosine_q15(50 + 10 * f, config->rate_hz);
    c->offset_uv = (uint32_t)PQRST_GAP;
    int railed = config->rail_low_uv < config->rail_high_uv;
    c->first_sound = (uint32_t)(railed ? config->rail_low_uv : PQRST_GAP) + 1;
    c->sound_count = (uint32_t)(railed ? config->rail_high_uv : PQRST_GAP) - c->first_sound;
}

PQRST_APART void count_rail(pqrst_conditioner *c, int32_t x)
{
    if (x != PQRST_GAP) c->rail_count[x >= (int32_t)c->first_sound]++;
}

/* Where a sample less the offset would not fit 16 bits, the offset jumps so that the level holds. That covers the
 * first sample, both edges of a gap and an electrode's pop. The arithmetic wraps, so any input is safe. */
PQRST_APART void remove_offset(pqrst_conditioner *c, const int32_t *in, size_t stride, size_t count, int16_t *out)
{
    uint32_t offset = c->offset_uv;
    for (const int16_t *end = out + count;; in += stride) {
        uint32_t x = (uint32_t)*in;
        if (x - c->first_sound >= c->sound_count) count_rail(c, *in);
        offset += c->leak_uv;
        int32_t level = (int32_t)(x - offset);
        if ((int16_t)level != level) offset = x - (uint32_t)(level = c->level_uv);
        *out++ = c->level_uv = (int16_t)level;
        if (out == end) break;
    }
    c->offset_uv = offset;
}

/* The usual run on a desktop: the offset stands still and no sample is at a rail. Else says so, and changes nothing. */
PQRST_HOT int remove_still_offset(pqrst_conditioner *c, const int32_t *in, size_t stride, size_t count, int16_t *out)
{
    uint32_t offset = c->offset_uv, first = c->first_sound, sound = c->sound_count, odd = c->leak_uv;
    for (size_t i = 0; i < count; i++) {
        uint32_t x = (uint32_t)in[i * stride];
        odd |= (x - offset + 0x8000) >> 16 | (x - first >= sound);
        out[i] = (int16_t)(x - offset);
    }
    if (!odd) c->level_uv = out[count - 1];
    return !odd;
}

/* An oscillator at the mains frequency, nudged by the steps of what it leaves. These are clipped near their usual
 * size, so a QRS hardly moves it and nothing rings. The sum is under 2^30 + 2^28. */
PQRST_APART void cancel_hum(pqrst_conditioner *restrict c, int16_t *restrict x, size_t count)
{
    int32_t cosine = c->cosine_q15[c->turn], lead_gain = c->gain + (c->gain * cosine >> 14);
    for (const int16_t *end = x + count; x != end; x++) {
        int32_t hum = c->hum_q3[0], before = c->hum_q3[1];
        int32_t residual = *x - ((hum + 4) >> 3);
        if (c->locked) *x = saturate16(residual);
        int32_t error = limit32(residual - c->residual_uv, c->clip_uv);
        c->residual_uv = residual;
        c->travel[0] += abs32(hum - before);
        c->travel[1] += abs32(error);
        c->hum_q3[1] = hum;
        c->hum_q3[0] = saturate16(((cosine * hum + lead_gain * error - c->gain * c->error_uv + 8192) >> 14) - before);
        c->error_uv = error;
    }
}

/* Stays locked while the hum moves at least 3/8 as far as the residual. Else searches on, or anew if it was locked. */
static void end_period(pqrst_conditioner *c)
{
    int found = c->travel[0] > 3 * c->travel[1] + 8 * FAINT_TRAVEL_UV;
    if (c->turn < 2) c->clip_uv = min32(((c->travel[1] * 3 >> 2) * c->gain >> 16) + 4, MAX_CLIP_UV);
    if (!found) {
        c->turn = (uint8_t)(c->locked ? 0 : (c->turn + 1) % TURNS);
        c->hum_q3[0] = c->hum_q3[1] = c->error_uv = 0;
    }
    c->locked = (uint8_t)found;
    c->travel[0] = c->travel[1] = 0;
    c->left = c->period;
    if (!found) c->residual_uv = c->level_uv;
    c->leak_uv = (uint32_t)((c->level_uv - limit32(c->level_uv, DEAD_ZONE_UV)) >> 9);
}

PQRST_HOT void condition(pqrst_conditioner *c, const int32_t *in, size_t stride, size_t frames, int16_t *out)
{
    for (size_t done = 0, count; done < frames; done += count) {
        count = min_size(frames - done, c->left);
        const int32_t *first = in + done * stride;
        if (!PQRST_VECTORS || !(stride == 1 ? remove_still_offset(c, first, 1, count, out + done)
                                            : remove_still_offset(c, first, stride, count, out + done)))
            remove_offset(c, first, stride, count, out + done);
        if (c->turn < 2) cancel_hum(c, out + done, count);
        c->left -= (uint32_t)count;
        if (!c->left) end_period(c);
    }
}
PQRST_TWIN(void, condition, (pqrst_conditioner *c, const int32_t *in, size_t stride, size_t frames, int16_t *out),
           condition(c, in, stride, frames, out))

void pqrst_condition(pqrst_conditioner *c, const int32_t *microvolts, size_t stride, size_t frames, int16_t *out)
{
    PQRST_FASTEST(condition)(c, microvolts, stride, frames, out);
}
