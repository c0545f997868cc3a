/* A stream of bits, the highest of each byte first. */
#ifndef PQRST_BITS_H
#define PQRST_BITS_H

#include "fixed.h"

/* python: begin */

/* Start one with `out` or `in`, `size`, and all else zero. */
typedef struct {
    uint32_t held;  /* bits on their way to or from a byte, lowest last */
    uint32_t count; /* of those: under 8 between calls */
    size_t at;      /* counts on past `size`, where bytes are dropped or read as zero */
    size_t size;
    uint8_t *out;
    const uint8_t *in;
} pqrst_bits;

/* Fills the last byte with zeros, and returns the length. */
size_t pqrst_bits_end(pqrst_bits *bits);

/* python: end */

/* At most 24 bits; `value` must have no more than `count`. */
void pqrst_bits_put(pqrst_bits *bits, uint32_t value, unsigned count);
uint32_t pqrst_bits_get(pqrst_bits *bits, unsigned count);

void pqrst_bits_put_word(pqrst_bits *bits, uint32_t word);
uint32_t pqrst_bits_get_word(pqrst_bits *bits);

/* 0, -1, 1, -2 ... as 0, 1, 2, 3 ..., both modulo 2^32. */
static inline uint32_t zigzag(uint32_t value) { return (value << 1) ^ (0u - (value >> 31)); }
static inline uint32_t unzigzag(uint32_t number) { return (number >> 1) ^ (0u - (number & 1)); }

#endif
