/* The stages in a row, in the caller's memory. */
#ifndef PQRST_ENGINE_H
#define PQRST_ENGINE_H

#include "condition.h"
#include "waves.h"

struct pqrst {
    uint8_t leads;
    uint8_t method;            /* which kind `detector` is */
    uint16_t chunk;            /* frames that fill PQRST_CHUNK */
    void *detector;
#ifndef PQRST_BEATS_ONLY
    void *waves;     /* null without PQRST_FULL */
    uint32_t frames; /* given to `waves` so far */
#endif
    pqrst_conditioner conditioners[];
};

/* python: begin */
/* public: begin */

/* Rank 0 is the shape most in use of late, and up to 3 are kept. Returns 0 if there is no such average (yet). */
int pqrst_average(const pqrst *engine, unsigned rank, pqrst_average_view *view);

/* public: end */
/* python: end */

#endif
