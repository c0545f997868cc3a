/* Every decoder on any bytes with any settings; then the encoder on what came out, which must keep its promise.
 * Each buffer has its exact size, so that ASan sees a slip. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "fitted.h"
#include "ranjan.h"

enum { LIGHT, FITTED, HUFFMAN, SIDELINE, CENTRELINE, CODINGS };

typedef struct {
    uint8_t coding, channels, frames, shapes, shape_frames, odds;
    uint8_t lengths[PQRST_HUFFMAN_CODES];
    uint32_t max_error[3];
    pqrst_predictor predictors[3];
    pqrst_tap taps[9];
    int32_t shapes_q2[27];
} options;

static void *copy(const void *from, size_t size) { return memcpy(malloc(size), from, size); }

static size_t memory_size(const options *o, const pqrst_model *model)
{
    return o->coding == FITTED ? pqrst_fitted_size(model) : pqrst_codec_size(&model->config);
}

static pqrst_status decode(const options *o, const pqrst_model *model, const uint8_t *in, size_t bytes, int32_t *x)
{
    size_t size = memory_size(o, model), count = (size_t)o->frames * o->channels;
    void *memory = malloc(size);
    pqrst_bits bits = {.in = in, .size = bytes};
    pqrst_huffman huffman;
    pqrst_status status;
    if (o->coding == LIGHT)
        status = pqrst_decode(memory, size, &model->config, in, bytes, x, o->frames);
    else if (o->coding == FITTED)
        status = pqrst_fitted_decode(memory, size, model, in, bytes, x, o->frames);
    else if (o->coding != HUFFMAN)
        status = pqrst_lines_decode(&bits, x, count);
    else if ((status = pqrst_huffman_init(&huffman, o->max_error[0], o->lengths)) == PQRST_OK)
        status = pqrst_huffman_decode(&huffman, &bits, x, count);
    free(memory);
    return status;
}

static size_t encode(const options *o, const pqrst_model *model, const int32_t *x, uint8_t *out, size_t capacity)
{
    size_t size = memory_size(o, model), count = (size_t)o->frames * o->channels, bytes;
    void *memory = malloc(size);
    pqrst_bits bits = {.out = out, .size = capacity};
    if (o->coding == LIGHT) {
        pqrst_codec *codec;
        pqrst_codec_start(&codec, memory, size, &model->config, out, capacity);
        pqrst_encode(codec, x, o->frames);
        bytes = pqrst_encode_end(codec);
    } else if (o->coding == FITTED) {
        pqrst_fitted *codec;
        pqrst_fitted_start(&codec, memory, size, model, out, capacity);
        for (size_t k = 0; k < count; k += o->channels) {
            pqrst_fitted_mark(codec, (uint32_t)x[k] % 16);
            pqrst_fitted_encode(codec, x + k, 1);
        }
        bytes = pqrst_fitted_end(codec);
    } else if (o->coding == HUFFMAN) {
        pqrst_huffman codec;
        pqrst_huffman_init(&codec, o->max_error[0], o->lengths);
        pqrst_huffman_encode(&codec, &bits, x, count);
        bytes = pqrst_bits_end(&bits);
    } else {
        pqrst_lines codec;
        pqrst_lines_init(&codec, o->max_error[0], o->coding == SIDELINE ? PQRST_SIDELINE : PQRST_CENTRELINE);
        pqrst_lines_encode(&codec, &bits, x, count);
        pqrst_lines_end(&codec, &bits);
        bytes = pqrst_bits_end(&bits);
    }
    free(memory);
    return bytes;
}

static void round_trip(const options *o, const pqrst_model *model, const int32_t *x)
{
    size_t count = (size_t)o->frames * o->channels, capacity = 48 * (count + 1);
    uint8_t *out = malloc(capacity);
    int32_t *back = malloc(4 * count);
    assert(decode(o, model, out, encode(o, model, x, out, capacity), back) == PQRST_OK);
    for (size_t k = 0; k < count; k++) {
        assert((x[k] == PQRST_GAP) == (back[k] == PQRST_GAP));
        assert(llabs((long long)x[k] - back[k]) <= o->max_error[o->coding < HUFFMAN ? k % o->channels : 0]);
    }
    free(out);
    free(back);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    options o;
    uint8_t odds[PQRST_FITTED_ODDS];
    if (size < sizeof o)
        return 0;
    memcpy(&o, data, sizeof o);
    o.coding %= CODINGS, o.channels %= 4, o.shapes %= 4, o.shape_frames %= 4;
    size_t taps = 0;
    for (unsigned c = 0; c < o.channels; c++)
        taps += o.predictors[c].taps %= 4;
    memset(odds, o.odds, sizeof odds);
    pqrst_tap *own_taps = copy(o.taps, taps * sizeof(pqrst_tap));
    int32_t *shapes = copy(o.shapes_q2, 4u * o.shapes * o.shape_frames * o.channels);
    int32_t *x = malloc(4u * o.frames * o.channels);
    pqrst_model model = {{o.channels, o.max_error}, o.predictors, own_taps, odds, shapes, o.shape_frames, o.shapes};

    if (decode(&o, &model, data + sizeof o, size - sizeof o, x) == PQRST_OK && memory_size(&o, &model))
        round_trip(&o, &model, x);
    free(own_taps);
    free(shapes);
    free(x);
    return 0;
}
