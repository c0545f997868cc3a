/* What the Python files can ask for, as `call(operation, state, data, number)`. They check the arguments.
 * `state` is a bytearray, which the collector aligns for any type and never moves. */
#ifndef OPERATIONS_H
#define OPERATIONS_H

#include "device.h"
#include "runtime.h"

enum {
    TYPECODE,
    STREAM_SIZE,
    STREAM_START,
    STREAM_PUSH,
    STREAM_FINISH,
    STREAM_AVERAGE,
    LINK_START,
    LINK_RECEIVE,
    LINK_ACQUIRE,
    LINK_STATUS
};

/* A sample is worth multiplier * 2^exponent microvolts. */
typedef struct {
    pqrst_config config;
    uint32_t multiplier;
    int32_t exponent;
} stream_settings;

typedef struct stream stream;

/* The bytes of state that these settings need, or 0 if the engine refuses them. */
size_t stream_size(const stream_settings *settings);
pqrst_status stream_start(stream *s, const stream_settings *settings);

/* Pushes the block's samples from `next` on, but stops once there are events. Returns where to go on. */
size_t stream_push(stream *s, const buffer *block, size_t next);
void stream_finish(stream *s);

/* Writes shape, label, count and step_q8, then the average frame by frame. Returns 0 if there is none. */
int stream_average(const stream *s, unsigned rank, uint16_t *out);

typedef struct link link;

/* Each of these returns how many bytes, from the start of the state, are to be sent. */
size_t link_start(link *l, size_t bytes, const board_facts *facts);
size_t link_receive(link *l, uint8_t byte);
size_t link_acquire(link *l, const buffer *counts, int lost);

/* From the lowest bit up: the LED (1 bit), the leads to sample (4), their rate (11) and the number of the run (8). */
uint32_t link_status(const link *l);

#endif
