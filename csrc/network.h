/* A layer of a small integer network. Values are in Q8. */
#ifndef PQRST_NETWORK_H
#define PQRST_NETWORK_H

#include "cpu.h"
#include "fixed.h"

#define NETWORK_MOST 16383

#if defined(PQRST_DESKTOP) && defined(__SSE2__)
#include <emmintrin.h>
#endif

#if defined(__GNUC__) && !defined(PQRST_DESKTOP)
#define NETWORK_STEP static inline __attribute__((always_inline))
#define NETWORK_SKIPS 1 /* inputs that are zero, about half of them. A desktop multiplies faster than it branches */
#else
#define NETWORK_STEP static inline
#define NETWORK_SKIPS 0
#endif

#ifdef PQRST_DESKTOP
typedef int16_t network_value;
#else
typedef int32_t network_value; /* 16 bits would hold it, but a Cortex-M0 loads those in two instructions */
#endif

typedef struct {
    uint8_t places, stride; /* the layer slides along its input, and writes its outputs at each place in turn */
    uint8_t inputs, outputs; /* multiples of eight, and of four */
    int16_t zero;            /* the output that stands for 0: outputs are clamped to 0..NETWORK_MOST */
} network_layer;

#if defined(PQRST_DESKTOP) && defined(__SSE2__)

static inline const uint8_t *network_four(const uint8_t *w, const int16_t *x, const int16_t *end, int16_t *y,
                                          int32_t start)
{
    enum { PAIRED = 0xD8, FIRST_PAIR = 0, SECOND_PAIR = 0x55 }; /* shuffles */
    __m128i zero = _mm_setzero_si128();
    __m128i biases = _mm_unpacklo_epi16(_mm_unpacklo_epi8(_mm_loadl_epi64((const void *)w), zero), zero);
    __m128i sums = _mm_add_epi32(_mm_slli_epi32(biases, 10), _mm_set1_epi32(start));
    for (w += 4; x < end; x += 4, w += 16) { /* inputs 0 and 2 are paired, and 1 and 3 */
        __m128i pairs = _mm_unpacklo_epi8(_mm_loadl_epi64((const void *)w), _mm_loadl_epi64((const void *)(w + 8)));
        __m128i inputs = _mm_shufflelo_epi16(_mm_loadl_epi64((const void *)x), PAIRED);
        __m128i even = _mm_madd_epi16(_mm_unpacklo_epi8(pairs, zero), _mm_shuffle_epi32(inputs, FIRST_PAIR));
        __m128i odd = _mm_madd_epi16(_mm_unpackhi_epi8(pairs, zero), _mm_shuffle_epi32(inputs, SECOND_PAIR));
        sums = _mm_add_epi32(sums, _mm_add_epi32(even, odd));
    }
    __m128i outputs = _mm_max_epi16(_mm_packs_epi32(_mm_srai_epi32(sums, 6), zero), zero);
    _mm_storel_epi64((void *)y, _mm_min_epi16(outputs, _mm_set1_epi16(NETWORK_MOST)));
    return w;
}

#else

NETWORK_STEP void network_add(int32_t *sums, int32_t x, const uint8_t *w)
{
    if (NETWORK_SKIPS && !x) return;
    sums[0] += x * w[0];
    sums[1] += x * w[1];
    sums[2] += x * w[2];
    sums[3] += x * w[3];
}

NETWORK_STEP network_value network_output(int32_t sum_q14)
{
    return (network_value)clamp32(sum_q14 >> 6, 0, NETWORK_MOST);
}

/* Four outputs, for which a Cortex-M0 has just the registers. Returns the weights after theirs, and reads all of x
 * before it writes y. A sum stays under 50 * 2^14 * 2^8. */
NETWORK_STEP const uint8_t *network_four(const uint8_t *w, const network_value *x, const network_value *end,
                                         network_value *y, int32_t start)
{
    int32_t sums[4] = {start + 1024 * w[0], start + 1024 * w[1], start + 1024 * w[2], start + 1024 * w[3]};
    w = STEPPED(w, 4);
    do {
        network_add(sums, x[0], w);
        network_add(sums, x[1], w + 4);
        network_add(sums, x[2], w + 8);
        network_add(sums, x[3], w + 12);
        network_add(sums, x[4], w + 16);
        network_add(sums, x[5], w + 20);
        network_add(sums, x[6], w + 24);
        network_add(sums, x[7], w + 28);
        w = STEPPED(w, 32);
        x = STEPPED(x, 8);
    } while (x < end);
    y[0] = network_output(sums[0]);
    y[1] = network_output(sums[1]);
    y[2] = network_output(sums[2]);
    y[3] = network_output(sums[3]);
    return w;
}

#endif

/* Returns the next layer's weights. They come in groups of four outputs: biases in Q4, then each input's weights in
 * Q6. All are stored plus 128, which a Cortex-M0 loads faster, so 128 times the inputs is taken off again. */
PQRST_APART const uint8_t *network_apply(const network_layer *layer, const uint8_t *weights, const network_value *x,
                                         network_value *y)
{
    const uint8_t *w = weights;
    int32_t inputs = layer->inputs, zero = 64 * layer->zero + 32;
    for (int32_t places = layer->places; places; places--, x += layer->stride) {
        const network_value *end = x + inputs, *stop = y + layer->outputs, *v = x;
        int32_t total = 1024;
        do total += v[0] + v[1] + v[2] + v[3];
        while ((v += 4) < end);
        w = weights;
        do w = network_four(w, x, end, y, zero - 128 * total);
        while ((y += 4) < stop);
    }
    return w;
}

#endif
