/* Any samples and any rails, for ever, a period at a time. */
#include "any.h"
#include "condition.h"

int main(void)
{
    static int32_t memory[256];
    pqrst_conditioner *conditioner = (pqrst_conditioner *)memory;
    pqrst_config config = {.rate_hz = RATE, .leads = 1, .rail_low_uv = any(), .rail_high_uv = any()};
    pqrst_conditioner_init(conditioner, &config);
    if (any()) conditioner->clip_uv = (int16_t)any_between(4, 4095); /* or Eva would guess a wider range */
    //@ loop unroll 0;
    while (any()) {
        for (int k = 0; k < conditioner->period; k++) {
            int32_t in = any();
            int16_t out;
            pqrst_condition(conditioner, &in, 1, 1, &out);
        }
    }
}
