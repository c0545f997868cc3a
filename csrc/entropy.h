/* A binary range coder, and the adaptive Golomb code that the fitted level sends through it. See docs/ecgz.md. */
#ifndef PQRST_ENTROPY_H
#define PQRST_ENTROPY_H

#include "fixed.h"

#define PQRST_BUCKETS 10         /* buckets with odds of their own; later ones share the last */
#define PQRST_ESCAPE 0xFFFFFFFFu /* the number that stands for "no number" */

typedef struct {
    uint32_t low;   /* writing: the foot of the interval; reading: how far above it the message lies */
    uint32_t range; /* at least 2^24 between calls */
    size_t at;      /* counts on past `size`, where bytes are dropped or read as zero */
    size_t size;
    uint8_t *out;
    const uint8_t *in;
} pqrst_coder;

void pqrst_coder_write(pqrst_coder *coder, uint8_t *out, size_t size);
void pqrst_coder_read(pqrst_coder *coder, const uint8_t *in, size_t size);

/* Whether all that was put so far can be read back, whatever is put next. */
static inline int pqrst_coder_fits(const pqrst_coder *coder) { return coder->at + 4 <= coder->size; }

/* Returns the length of the message. */
size_t pqrst_coder_end(pqrst_coder *coder);

/* `odds` is the chance of a 0 in Q16, and moves towards what was coded. */
void pqrst_put_flag(pqrst_coder *coder, uint16_t *odds, int flag);
int pqrst_get_flag(pqrst_coder *coder, uint16_t *odds);

/* The low `count` bits of a value, at most 32, each taken to be as likely 0 as 1. */
void pqrst_put_bits(pqrst_coder *coder, uint32_t value, unsigned count);
uint32_t pqrst_get_bits(pqrst_coder *coder, unsigned count);

/* A flag for each bucket passed, then the place within the bucket. The first buckets are 2^shift wide.
 * Numbers below 2^23 always fit, and PQRST_ESCAPE passes every bucket. */
void pqrst_put_number(pqrst_coder *coder, uint16_t odds[PQRST_BUCKETS], unsigned shift, uint32_t number);
uint32_t pqrst_get_number(pqrst_coder *coder, uint16_t odds[PQRST_BUCKETS], unsigned shift);

#endif
