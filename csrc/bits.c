#include "bits.h"

void pqrst_bits_put(pqrst_bits *bits, uint32_t value, unsigned count)
{
    bits->held = bits->held << count | value;
    for (count += bits->count; count >= 8; bits->at++) {
        count -= 8;
        if (bits->at < bits->size)
            bits->out[bits->at] = (uint8_t)(bits->held >> count);
    }
    bits->count = count;
}

uint32_t pqrst_bits_get(pqrst_bits *bits, unsigned count)
{
    for (; bits->count < count; bits->count += 8, bits->at++)
        bits->held = bits->held << 8 | (bits->at < bits->size ? bits->in[bits->at] : 0u);
    bits->count -= count;
    return bits->held >> bits->count & ((1u << count) - 1);
}

void pqrst_bits_put_word(pqrst_bits *bits, uint32_t word)
{
    pqrst_bits_put(bits, word >> 16, 16);
    pqrst_bits_put(bits, word & 0xFFFF, 16);
}

uint32_t pqrst_bits_get_word(pqrst_bits *bits)
{
    uint32_t high = pqrst_bits_get(bits, 16);
    return high << 16 | pqrst_bits_get(bits, 16);
}

size_t pqrst_bits_end(pqrst_bits *bits)
{
    pqrst_bits_put(bits, 0, (8 - bits->count) & 7);
    return bits->at < bits->size ? bits->at : bits->size;
}
