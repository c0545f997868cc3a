#include "frame.h"

enum { CTRL_C = 0x03, ESCAPE = 0xDB, FLIP = 0x20, LONGEST_GROUP = 254 };

/* The CRC of any message followed by its own CRC. */
#define RESIDUE 0x2144DF1Cu

/* zlib's CRC-32, four bits at a time. */
static uint32_t crc32(const uint8_t *bytes, size_t size)
{
    static const uint32_t table[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4, 0x4DB26158, 0x5005713C,
        0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C, 0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    uint32_t crc = UINT32_MAX;
    while (size--) {
        crc ^= *bytes++;
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    }
    return ~crc;
}

static void put_escaped(const frame_port *port, uint8_t byte)
{
    if (byte == CTRL_C || byte == ESCAPE) {
        port->put(port->user, ESCAPE);
        byte ^= FLIP;
    }
    port->put(port->user, byte);
}

void frame_send(const frame_port *port, uint8_t *message, size_t size)
{
    uint32_t crc = crc32(message, size);
    for (int i = 0; i < FRAME_CRC_BYTES; i++)
        message[size++] = (uint8_t)(crc >> 8 * i);

    port->put(port->user, 0);
    for (size_t at = 0; at <= size;) {
        size_t group = 0;
        while (at + group < size && message[at + group] && group < LONGEST_GROUP)
            group++;
        put_escaped(port, (uint8_t)(group + 1));
        for (size_t i = 0; i < group; i++)
            put_escaped(port, message[at++]);
        at += group < LONGEST_GROUP; /* the zero that a short group stands for */
    }
    port->put(port->user, 0);
}

static int end_frame(frame_parser *parser, const uint8_t *buffer)
{
    frame_parser ended = *parser;
    *parser = (frame_parser){0};
    if (!ended.code)
        return FRAME_PENDING;
    if (ended.left || ended.overflowed || ended.size <= FRAME_CRC_BYTES || crc32(buffer, ended.size) != RESIDUE)
        return FRAME_DAMAGED;
    return (int)(ended.size - FRAME_CRC_BYTES);
}

int frame_parse(frame_parser *parser, uint8_t byte, uint8_t *buffer, size_t capacity)
{
    if (!byte)
        return end_frame(parser, buffer);
    if (parser->escaped) {
        byte ^= FLIP;
        parser->escaped = 0;
    } else if (byte == ESCAPE) {
        parser->escaped = 1;
        return FRAME_PENDING;
    }

    if (parser->left) {
        parser->left--;
    } else {
        int follows_zero = parser->code && parser->code <= LONGEST_GROUP;
        parser->code = byte;
        parser->left = (uint8_t)(byte - 1);
        if (!follows_zero)
            return FRAME_PENDING;
        byte = 0;
    }
    if (parser->size < capacity)
        buffer[parser->size++] = byte;
    else
        parser->overflowed = 1;
    return FRAME_PENDING;
}
