/* The light level of the codec: adaptive prediction and a Rice code. docs/format.md defines what it writes. */
#ifndef PQRST_CODEC_H
#define PQRST_CODEC_H

#include "pqrst.h"

/* public: begin */

/* Compression, lossless or within a stated error. It needs no engine, and takes any int32 samples and PQRST_GAP.
 * Converter counts take fewer bits than microvolts. Each block decodes alone:
 *
 *     static uint32_t memory[PQRST_CODEC_WORDS(1)];
 *     pqrst_codec_config config = {.channels = 1};
 *     pqrst_codec *codec;
 *     pqrst_codec_start(&codec, memory, sizeof memory, &config, block, sizeof block);
 *     taken = pqrst_encode(codec, samples, frames);      until it takes fewer than it is given
 *     bytes = pqrst_encode_end(codec);                   then start again, with the frames that were not taken
 *
 * However the signal is split into calls, the bytes are the same.
 */

/* The memory for a codec, in 32-bit words. It must be aligned like a pointer. */
#define PQRST_CODEC_WORDS(channels) (4 + sizeof(void *) + 15 * (channels))

/* python: begin */

#define PQRST_CODEC_MAX_CHANNELS 1024
#define PQRST_CODEC_MAX_ERROR 1000000
#define PQRST_FILE_OVERHEAD 20 /* bytes that a file adds to a block */
#define PQRST_FILE_HEAD 16     /* those of them that go before it */

typedef struct pqrst_codec pqrst_codec;

typedef struct {
    uint16_t channels;
    const uint32_t *max_error; /* for each channel, in its own counts; NULL is lossless */
} pqrst_codec_config;

/* The bytes of memory that this configuration needs, or 0 if it is not valid. */
size_t pqrst_codec_size(const pqrst_codec_config *config);

/* Starts a block in `out`, which must hold at least 4 * channels bytes. */
pqrst_status pqrst_codec_start(pqrst_codec **codec, void *memory, size_t size, const pqrst_codec_config *config,
                               uint8_t *out, size_t capacity);

/* Returns how many of the frames fitted in the block. */
size_t pqrst_encode(pqrst_codec *codec, const int32_t *samples, size_t frames);

/* Returns the length of the block in bytes. The block does not hold its number of frames. */
size_t pqrst_encode_end(pqrst_codec *codec);

/* Decodes a block into frames * channels samples. Any bytes are safe, but only a CRC can tell that they are right. */
pqrst_status pqrst_decode(void *memory, size_t size, const pqrst_codec_config *config, const uint8_t *in, size_t bytes,
                          int32_t *samples, size_t frames);

/* Makes a block of an .ecgz file, by adding its place in time and a CRC around the `bytes` that were encoded at
 * block + PQRST_FILE_HEAD. With no frames, those bytes are the file's description. A file whose channels share one
 * rate needs only stream 0. Returns the whole length. */
size_t pqrst_file_block(uint8_t *block, size_t bytes, uint8_t stream, uint64_t first_frame, uint16_t frames);

/* python: end */

/* public: end */

#endif
