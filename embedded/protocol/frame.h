/* Frames on a byte stream, as docs/protocol.md describes: a CRC-32, then COBS, then an escape that hides 0x03. */
#ifndef FRAME_H
#define FRAME_H

#include <stddef.h>
#include <stdint.h>

#define FRAME_CRC_BYTES 4

typedef struct {
    void (*put)(void *user, uint8_t byte);
    void *user;
} frame_port;

/* Sends `size` bytes as one frame. The buffer must have room after them for the CRC. */
void frame_send(const frame_port *port, uint8_t *message, size_t size);

/* Starts as zeros. */
typedef struct {
    size_t size;
    uint8_t code; /* of the COBS group in progress; 0 before the first */
    uint8_t left; /* bytes that the group still lacks */
    uint8_t escaped;
    uint8_t overflowed;
} frame_parser;

enum { FRAME_PENDING = 0, FRAME_DAMAGED = -1 };

/* Takes the next byte. If that ends a sound frame, returns the size of its message, which is then in `buffer`,
 * followed by its CRC. */
int frame_parse(frame_parser *parser, uint8_t byte, uint8_t *buffer, size_t capacity);

#endif
