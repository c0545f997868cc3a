/* Any samples, for ever. The phase repeats after `step_q8` frames, so the loop over them is the whole cycle. */
#include "any.h"
#include "resample.h"

int main(void)
{
    pqrst_config config = {.rate_hz = RATE, .leads = 1};
    pqrst_resampler resampler;
    pqrst_resampler_init(&resampler, pqrst_step_q8(&config, TICKS));
    //@ loop unroll 0;
    while (any()) {
        for (int k = 0; k < resampler.step_q8; k++) {
            int16_t in = (int16_t)any(), ticks[3];
            pqrst_resample(&resampler, &in, 1, ticks);
        }
    }
}
