/* One run of the engine, whether its samples come from the host or from the ADC. */
#include "run.h"

#include "fixed.h"

static void stream_event(device *d, const pqrst_event *event)
{
    struct {
        message_header header;
        pqrst_event event;
        uint32_t crc;
    } message = {{EVENT, DONE, acquisition_of(d)->message.header.sequence++}, *event, 0};
    frame_send(&d->port, (uint8_t *)&message, sizeof message - FRAME_CRC_BYTES);
}

static void on_event(void *user, const pqrst_event *event)
{
    device *d = user;
    if (event->kind == PQRST_BEAT)
        d->lit_frames = d->config.rate_hz / 8u;
    if (d->mode == DEVICE_ACQUIRING) {
        stream_event(d, event);
    } else if (d->reply_bytes < sizeof d->reply.as.events) {
        d->reply.as.events[d->reply_bytes / sizeof *event] = *event;
        d->reply_bytes += sizeof *event;
    } else {
        d->reply.header.status = TOO_MANY_EVENTS;
    }
}

uint8_t run_start(device *d, device_mode mode, const pqrst_config *config, size_t reserved)
{
    size_t engine_bytes = pqrst_size(config);
    size_t engine_at = aligned_size(reserved) + DEVICE_BLOCK * sizeof *d->block * config->leads;
    if (!engine_bytes)
        return UNSUPPORTED;
    d->reply.as.needed_bytes = (uint32_t)(engine_at + engine_bytes + (mode == DEVICE_ACQUIRING ? d->ring_bytes : 0));
    d->reply_bytes = sizeof d->reply.as.needed_bytes;
    if (d->reply.as.needed_bytes > d->memory_bytes)
        return TOO_BIG;
    if (pqrst_init(&d->engine, d->memory + engine_at, engine_bytes, config) != PQRST_OK)
        return UNSUPPORTED;
    d->block = (void *)(d->memory + aligned_size(reserved));
    d->block_frames = d->position = 0;
    d->config = *config;
    d->mode = mode;
    return DONE;
}

void run_stop(device *d)
{
    d->mode = DEVICE_IDLE;
    d->lit_frames = 0;
    d->run++;
}

int32_t *run_frame(device *d) { return d->block + d->block_frames * d->config.leads; }

static void push(device *d)
{
    pqrst_push(d->engine, d->block, d->block_frames, on_event, d);
    d->block_frames = 0;
}

void run_advance(device *d)
{
    d->position++;
    d->lit_frames -= d->lit_frames > 0;
    if (++d->block_frames == DEVICE_BLOCK)
        push(d);
}

void run_finish(device *d)
{
    push(d);
    pqrst_finish(d->engine, on_event, d);
    run_stop(d);
}
