/* Any samples and any rails, for ever, a period at a time. */
#include "any.h"
#include "condition.h"

int main(void)
{
    static pqrst_conditioner conditioner;
    pqrst_config config = {.rate_hz = RATE, .leads = 1, .rail_low_uv = any(), .rail_high_uv = any()};
    pqrst_conditioner_init(&conditioner, &config);
    if (any()) { /* these states too, or Eva would guess at wider ranges */
        conditioner.clip_uv = any_between(4, 4095);
        conditioner.error_uv = any_between(-4095, 4095);
        conditioner.residual_uv = any_between(-40000, 40000);
        conditioner.hum_q3[0] = conditioner.hum_q3[1] = conditioner.level_uv = (int16_t)any();
    }
    //@ loop unroll 0;
    while (any()) {
        for (uint32_t k = 0; k < conditioner.period; k++) {
            int32_t in = any();
            int16_t out;
            pqrst_condition(&conditioner, &in, 1, 1, &out);
        }
    }
}
