/* Requests and their replies. */
#include "run.h"

static void notify(device *d, uint8_t kind)
{
    uint8_t message[sizeof(message_header) + FRAME_CRC_BYTES] = {kind};
    frame_send(&d->port, message, sizeof(message_header));
}

void device_init(device *d, const board_facts *board, frame_port port, void *memory, size_t memory_bytes)
{
    for (size_t i = 0; i < sizeof *d; i++) /* an assignment might build the whole structure on the stack */
        ((uint8_t *)d)[i] = 0;
    d->board = *board;
    d->port = port;
    d->memory = memory;
    d->memory_bytes = memory_bytes;
    notify(d, BOOTED);
}

static uint8_t hello(device *d)
{
    d->reply.as.hello = (hello_reply){"pqrst", PROTOCOL_VERSION, REQUEST_BYTES, (uint32_t)d->memory_bytes, d->board};
    d->reply_bytes = sizeof d->reply.as.hello;
    return DONE;
}

static uint8_t begin(device *d, uint8_t kind, size_t size)
{
    const acquire_request *acquire = &d->request.as.acquire;
    run_stop(d);
    if (kind == HELLO)
        return hello(d);
    if (kind == REPLAY && size == sizeof d->request.as.replay)
        return run_start(d, DEVICE_REPLAYING, &d->request.as.replay, 0);
    if (kind == ACQUIRE && size == offsetof(acquire_request, uv_per_count_q16) + 4u * acquire->config.leads)
        return acquire_start(d, acquire);
    return MALFORMED;
}

static uint8_t take_samples(device *d, size_t size)
{
    const samples_request *samples = &d->request.as.samples;
    if (d->mode != DEVICE_REPLAYING)
        return NOT_RUNNING;
    if (size < sizeof samples->position)
        return MALFORMED;
    if (samples->position != d->position)
        return OUT_OF_ORDER;
    return replay_samples(d, samples->codes, size - sizeof samples->position);
}

static uint8_t finish(device *d)
{
    if (d->mode == DEVICE_IDLE)
        return NOT_RUNNING;
    if (d->mode == DEVICE_ACQUIRING)
        acquire_flush(d);
    run_finish(d);
    return DONE;
}

/* `size` is that of the request's body. */
static void obey(device *d, size_t size)
{
    uint8_t kind = d->request.header.kind;
    d->reply.header = (message_header){kind | REPLY, DONE, d->request.header.sequence};
    d->reply_bytes = 0;
    uint8_t status = kind == SAMPLES ? take_samples(d, size) : kind == FINISH ? finish(d) : begin(d, kind, size);
    if (status != DONE)
        d->reply.header.status = status;
    if (d->reply.header.status != DONE)
        run_stop(d); /* so that no later reply can look like part of a whole result */
}

/* Whether this is the last request once more, sent because its reply was lost. */
static int is_repeat(device *d, const uint8_t *crc)
{
    int same = d->reply.header.kind && d->reply.header.sequence == d->request.header.sequence;
    for (int i = 0; i < FRAME_CRC_BYTES; i++) {
        same &= d->answered_crc[i] == crc[i];
        d->answered_crc[i] = crc[i];
    }
    return same;
}

void device_receive(device *d, uint8_t byte)
{
    uint8_t *request = (uint8_t *)&d->request;
    int size = frame_parse(&d->parser, byte, request, sizeof d->request);
    if (size == FRAME_PENDING)
        return;
    if (size < (int)sizeof(message_header)) {
        notify(d, DAMAGED);
    } else if (d->request.header.kind < REPLY) { /* a line that echoes must not set us talking to ourselves */
        if (!is_repeat(d, request + size))
            obey(d, (size_t)size - sizeof(message_header));
        frame_send(&d->port, (uint8_t *)&d->reply, sizeof(message_header) + d->reply_bytes);
    }
}
