/* A layer of a small integer network. Values are in Q8. */
#ifndef PQRST_NETWORK_H
#define PQRST_NETWORK_H

#include "fixed.h"

#define NETWORK_MOST 16383

/* A desktop multiplies faster than it branches. A small CPU skips the inputs that are zero, about half of them, and
 * has just the registers for four sums if they get a function to themselves. */
#if defined(PQRST_DESKTOP) || !defined(__GNUC__)
#define NETWORK_SKIPS 0
#define NETWORK_KERNEL static inline
#define NETWORK_STEP static inline
#else
#define NETWORK_SKIPS 1
#define NETWORK_KERNEL static __attribute__((noinline))
#define NETWORK_STEP static inline __attribute__((always_inline))
#endif

typedef struct {
    uint8_t places, stride; /* the layer slides along its input, and writes its outputs at each place in turn */
    uint8_t inputs, outputs; /* multiples of four */
    int16_t zero;            /* the output that stands for 0: outputs are clamped to 0..NETWORK_MOST */
} network_layer;

NETWORK_STEP void network_add(int32_t *sums, int32_t x, const uint8_t *w)
{
    if (NETWORK_SKIPS && !x) return;
    sums[0] += x * w[0];
    sums[1] += x * w[1];
    sums[2] += x * w[2];
    sums[3] += x * w[3];
}

NETWORK_STEP int16_t network_output(int32_t sum_q14)
{
    int32_t y = sum_q14 >> 6;
    return (int16_t)(y < 0 ? 0 : y >> 14 ? NETWORK_MOST : y);
}

/* Four outputs. A sum stays under 50 * 2^14 * 2^8. */
NETWORK_KERNEL void network_four(const uint8_t *w, const int16_t *x, const int16_t *end, int16_t *y, int32_t start)
{
    int32_t sums[4] = {start + 1024 * w[0], start + 1024 * w[1], start + 1024 * w[2], start + 1024 * w[3]};
    do {
        network_add(sums, x[0], w + 4);
        network_add(sums, x[1], w + 8);
        network_add(sums, x[2], w + 12);
        network_add(sums, x[3], w + 16);
        w += 16;
        x += 4;
    } while (x < end);
    y[0] = network_output(sums[0]);
    y[1] = network_output(sums[1]);
    y[2] = network_output(sums[2]);
    y[3] = network_output(sums[3]);
}

/* Returns the next layer's weights. They come in groups of four outputs: biases in Q4, then each input's weights in
 * Q6. All are stored plus 128, which a Cortex-M0 loads faster, so 128 times the inputs is taken off again. */
static inline const uint8_t *network_apply(const network_layer *layer, const uint8_t *weights, const int16_t *x,
                                           int16_t *y)
{
    const uint8_t *w = weights;
    for (int32_t place = 0; place < layer->places; place++, x += layer->stride) {
        const int16_t *end = x + layer->inputs;
        int32_t total = 1024;
        for (const int16_t *four = x; four < end; four += 4) total += four[0] + four[1] + four[2] + four[3];
        w = weights;
        for (int16_t *stop = y + layer->outputs; y < stop; y += 4, w += 4 * layer->inputs + 4)
            network_four(w, x, end, y, 64 * layer->zero + 32 - 128 * total);
    }
    return w;
}

#endif
