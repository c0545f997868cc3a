/* Ranjan's (1988) three families of compression, each for one lead. See docs/ecgz.md for what they write. */
#ifndef PQRST_RANJAN_H
#define PQRST_RANJAN_H

#include "bits.h"

/* python: begin */

/* Second-order prediction, with a Huffman code for residuals up to 8 steps and one more for all others. */

#define PQRST_HUFFMAN_CODES 18

typedef struct {
    uint32_t max_error;
    uint32_t previous, slope; /* in steps */
    uint32_t codes[PQRST_HUFFMAN_CODES];
    uint8_t lengths[PQRST_HUFFMAN_CODES];
} pqrst_huffman;

/* Refuses lengths, from 1 to 24, that no prefix code has. */
pqrst_status pqrst_huffman_init(pqrst_huffman *codec, uint32_t max_error, const uint8_t *lengths);
void pqrst_huffman_encode(pqrst_huffman *codec, pqrst_bits *bits, const int32_t *samples, size_t count);
pqrst_status pqrst_huffman_decode(pqrst_huffman *codec, pqrst_bits *bits, int32_t *samples, size_t count);

/* Straight lines between some of the samples, at most 65535 samples from init to end. */

enum {
    PQRST_SIDELINE,  /* MSS-1: goes on while some line stays within max_error / 2 of every sample */
    PQRST_CENTRELINE /* MSS-2: goes on while the line to the newest sample stays within max_error of the others */
};

typedef struct {
    int64_t rise; /* in half counts */
    int32_t run;
} pqrst_gradient;

typedef struct {
    pqrst_gradient steepest, flattest; /* that a line from the vertex may have */
    uint32_t corridor;              /* half its width, in half counts */
    int32_t vertex, previous;
    int32_t run; /* from the vertex to `previous`; -1 at first */
    int criterion;
} pqrst_lines;

void pqrst_lines_init(pqrst_lines *codec, uint32_t max_error, int criterion);
void pqrst_lines_encode(pqrst_lines *codec, pqrst_bits *bits, const int32_t *samples, size_t count);
void pqrst_lines_end(pqrst_lines *codec, pqrst_bits *bits);
pqrst_status pqrst_lines_decode(pqrst_bits *bits, int32_t *samples, size_t count);

/* The template method. A beat that matches is sent as a mark for the template, through fitted.h, which adds only
 * what it must to hold the error; any other is sent in full. */

#define PQRST_TEMPLATE_BEATS 10

/* Start one with `sum` all zeros, `frames` up to 65535, `peak` from 2 to frames / 2, and all else zero. */
typedef struct {
    int64_t *sum; /* of the first ten beats, each less its first sample */
    uint32_t frames;
    uint32_t peak; /* where the R peak lies in each beat */
    uint32_t beats;
} pqrst_template;

/* Learns from the first ten beats. After those, says whether the rise and the fall of a beat's P, R and T waves are
 * all within 10% of the template's. */
int pqrst_template_take(pqrst_template *state, const int32_t *beat);

/* python: end */

#endif
