#include "entropy.h"

#define LEAST_RANGE (1u << 24)
#define MEMORY_SHIFT 7  /* odds follow about the last 128 flags, and so stay within 127 and 65409 */
#define ESCAPE_SHIFT 24 /* the width at which the buckets end */

static uint16_t towards_zero(uint32_t odds) { return (uint16_t)(odds + ((65536 - odds) >> MEMORY_SHIFT)); }
static uint16_t towards_one(uint32_t odds) { return (uint16_t)(odds - (odds >> MEMORY_SHIFT)); }

void pqrst_coder_write(pqrst_coder *coder, uint8_t *out, size_t size)
{
    coder->low = 0;
    coder->range = UINT32_MAX;
    coder->at = 0;
    coder->size = size;
    coder->out = out;
}

/* The message is a fraction below 1, so a carry stops before it runs off the front. Once a byte has been dropped,
 * those that were kept stay as they are: they still lie in the interval of everything that fitted. */
static void carry(pqrst_coder *coder)
{
    if (coder->at <= coder->size)
        for (size_t at = coder->at - 1; ++coder->out[at] == 0; at--) {}
}

static void put_byte(pqrst_coder *coder)
{
    if (coder->at < coder->size)
        coder->out[coder->at] = (uint8_t)(coder->low >> 24);
    coder->at++;
    coder->low <<= 8;
    coder->range <<= 8;
}

static void narrow(pqrst_coder *coder, uint32_t skip, uint32_t range)
{
    coder->range = range;
    coder->low += skip;
    if (coder->low < skip)
        carry(coder);
    while (coder->range < LEAST_RANGE)
        put_byte(coder);
}

size_t pqrst_coder_end(pqrst_coder *coder)
{
    narrow(coder, LEAST_RANGE - 1, LEAST_RANGE); /* rounds up, so that one more byte and then zeros will do */
    put_byte(coder);
    return coder->at < coder->size ? coder->at : coder->size;
}

void pqrst_put_flag(pqrst_coder *coder, uint16_t *odds, int flag)
{
    uint32_t split = (coder->range >> 16) * *odds;
    if (flag) {
        *odds = towards_one(*odds);
        narrow(coder, split, coder->range - split);
    } else {
        *odds = towards_zero(*odds);
        narrow(coder, 0, split);
    }
}

void pqrst_put_bits(pqrst_coder *coder, uint32_t value, unsigned count)
{
    while (count) {
        unsigned bits = count < 8 ? count : 8;
        uint32_t part = coder->range >> bits;
        count -= bits;
        narrow(coder, (value >> count & ((1u << bits) - 1)) * part, part);
    }
}

void pqrst_put_number(pqrst_coder *coder, uint16_t odds[PQRST_BUCKETS], unsigned shift, uint32_t number)
{
    const uint16_t *last = odds + PQRST_BUCKETS - 1;
    while (number >> shift) {
        pqrst_put_flag(coder, odds, 1);
        number -= 1u << shift;
        if (odds < last)
            odds++;
        else if (++shift == ESCAPE_SHIFT)
            return;
    }
    pqrst_put_flag(coder, odds, 0);
    pqrst_put_bits(coder, number, shift);
}

static void refill(pqrst_coder *coder)
{
    for (; coder->range < LEAST_RANGE; coder->range <<= 8, coder->at++)
        coder->low = coder->low << 8 | (coder->at < coder->size ? coder->in[coder->at] : 0u);
}

void pqrst_coder_read(pqrst_coder *coder, const uint8_t *in, size_t size)
{
    coder->low = 0;
    coder->range = UINT32_MAX;
    coder->size = size;
    coder->in = in;
    for (coder->at = 0; coder->at < 4; coder->at++)
        coder->low = coder->low << 8 | (coder->at < size ? in[coder->at] : 0u);
}

int pqrst_get_flag(pqrst_coder *coder, uint16_t *odds)
{
    uint32_t split = (coder->range >> 16) * *odds;
    int flag = coder->low >= split;
    *odds = flag ? towards_one(*odds) : towards_zero(*odds);
    coder->low -= flag ? split : 0;
    coder->range = flag ? coder->range - split : split;
    refill(coder);
    return flag;
}

uint32_t pqrst_get_bits(pqrst_coder *coder, unsigned count)
{
    uint32_t value = 0;
    while (count) {
        unsigned bits = count < 8 ? count : 8;
        count -= bits;
        coder->range >>= bits;
        value = value << bits | (coder->low / coder->range & ((1u << bits) - 1));
        coder->low %= coder->range;
        refill(coder);
    }
    return value;
}

uint32_t pqrst_get_number(pqrst_coder *coder, uint16_t odds[PQRST_BUCKETS], unsigned shift)
{
    const uint16_t *last = odds + PQRST_BUCKETS - 1;
    uint32_t number = 0;
    while (pqrst_get_flag(coder, odds)) {
        number += 1u << shift;
        if (odds < last)
            odds++;
        else if (++shift == ESCAPE_SHIFT)
            return PQRST_ESCAPE;
    }
    return number + pqrst_get_bits(coder, shift);
}
