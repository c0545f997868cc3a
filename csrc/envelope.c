#include "envelope.h"

#ifdef PQRST_LOG_BY_LOOP
int32_t pqrst_log(uint32_t x)
{
    uint32_t octaves = 0;
    for (; x >> 7; x >>= 4) octaves += 4;
    for (; x >> 4; x >>= 1) octaves++;
    return (int32_t)(8 * octaves + x);
}
#endif

int32_t pqrst_extreme(const pqrst_envelope *e, uint32_t first, uint32_t count, int32_t flip)
{
    int32_t best = 0;
    do best = max32(best, e->height[(first + --count) % PQRST_RING_STEPS] ^ flip);
    while (count);
    return best ^ flip;
}
