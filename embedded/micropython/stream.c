/* The engine behind pqrst.Stream: arrays of any scale go in, and events wait in the state for Python to read. */
#include "engine.h"
#include "operations.h"

#define PIECE 48 /* samples a push: fewer than a request of the protocol may hold, so REPLY_EVENTS is room enough */

struct stream {
    /* Python reads these three. */
    uint64_t frames;
    uint32_t event_count;
    pqrst_event events[REPLY_EVENTS];

    stream_settings settings;
    pqrst *engine;
    void *memory[];
};

size_t stream_size(const stream_settings *settings)
{
    size_t engine_bytes = pqrst_size(&settings->config);
    return engine_bytes ? sizeof(stream) + engine_bytes : 0;
}

pqrst_status stream_start(stream *s, const stream_settings *settings)
{
    s->frames = s->event_count = 0;
    s->settings = *settings;
    return pqrst_init(&s->engine, s->memory, pqrst_size(&settings->config), &settings->config);
}

/* value * 2^exponent samples in microvolts, saturated, with halves rounded to even as on the host.
 * The multiplier is under 2^24, so the product is under 2^55. */
static int32_t scaled(const stream_settings *settings, int32_t value, int32_t exponent)
{
    uint64_t size = (uint64_t)(value < 0 ? -value : value) * settings->multiplier;
    exponent += settings->exponent;
    if (exponent < -56) return 0;
    if (exponent < 0) size = (size + (UINT64_C(1) << (-exponent - 1)) - 1 + (size >> -exponent & 1)) >> -exponent;
    for (; exponent > 0 && size <= INT32_MAX; exponent--) size *= 2;
    int32_t limited = size > INT32_MAX ? INT32_MAX : (int32_t)size;
    return value < 0 ? -limited : limited;
}

/* Takes an IEEE single apart, since most of these CPUs have no floating point. */
static int32_t scaled_float(const stream_settings *settings, uint32_t bits)
{
    int32_t exponent = bits >> 23 & 0xFF, mantissa = (int32_t)(bits & 0x7FFFFF) | 0x800000;
    if (exponent == 0xFF) return PQRST_GAP;
    return exponent ? scaled(settings, bits >> 31 ? -mantissa : mantissa, exponent - 150) : 0;
}

static int32_t microvolts(const stream_settings *settings, const buffer *block, size_t at)
{
    if (block->typecode == 'f') return scaled_float(settings, ((const uint32_t *)block->items)[at]);
    if (block->typecode == 'H') return scaled(settings, ((const uint16_t *)block->items)[at], 0);
    int wide = block->typecode == 'i';
    int32_t value = wide ? ((const int32_t *)block->items)[at] : ((const int16_t *)block->items)[at];
    return value == (wide ? INT32_MIN : INT16_MIN) ? PQRST_GAP : scaled(settings, value, 0);
}

static void keep(void *user, const pqrst_event *event)
{
    stream *s = user;
    if (s->event_count < REPLY_EVENTS) s->events[s->event_count] = *event;
    s->event_count++;
}

size_t stream_push(stream *s, const buffer *block, size_t next)
{
    size_t leads = s->settings.config.leads;
    size_t samples = block->typecode == 'h' || block->typecode == 'H' ? block->bytes / 2 : block->bytes / 4;
    for (s->event_count = 0; next + leads <= samples && !s->event_count;) {
        int32_t piece[PIECE];
        size_t frames = 0;
        for (size_t at = 0; at + leads <= PIECE && next + leads <= samples; frames++)
            for (size_t lead = 0; lead < leads; lead++) piece[at++] = microvolts(&s->settings, block, next++);
        pqrst_push(s->engine, piece, frames, keep, s);
        s->frames += frames;
    }
    return next;
}

void stream_finish(stream *s)
{
    s->event_count = 0;
    pqrst_finish(s->engine, keep, s);
}

int stream_average(const stream *s, unsigned rank, uint16_t *out)
{
    pqrst_average_view view;
    if (!pqrst_average(s->engine, rank, &view)) return 0;
    *out++ = view.shape;
    *out++ = view.label;
    *out++ = view.count;
    *out++ = view.step_q8;
    for (size_t point = 0; point < PQRST_AVERAGE_POINTS; point++)
        for (size_t lead = 0; lead < s->settings.config.leads; lead++)
            *out++ = (uint16_t)view.microvolts[lead * PQRST_AVERAGE_POINTS + point];
    return 1;
}
