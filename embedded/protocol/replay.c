/* Samples from the host: each is its difference from the frame before, as a variable-length number. */
#include "run.h"

uint8_t replay_samples(device *d, const uint8_t *codes, size_t size)
{
    uint32_t last[PQRST_MAX_LEADS] = {0}, code = 0;
    unsigned lead = 0, shift = 0;
    for (size_t i = 0; i < size; i++) {
        if (shift > 28)
            return MALFORMED;
        code |= (uint32_t)(codes[i] & 0x7F) << shift;
        shift += 7;
        if (codes[i] & 0x80)
            continue;
        last[lead] += code >> 1 ^ (0u - (code & 1));
        run_frame(d)[lead] = (int32_t)last[lead];
        code = shift = 0;
        if (++lead == d->config.leads) {
            run_advance(d);
            lead = 0;
        }
    }
    return lead || shift ? MALFORMED : DONE;
}
