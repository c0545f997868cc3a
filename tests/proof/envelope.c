/* One step from any state whose noise floor is in range leaves it in range. It starts at 0, so by induction this
 * covers every step. The range is taken in slices because Eva does not see that the floor moves towards the height. */
#include "any.h"
#include "envelope.h"

#define RANGE (1 << 20)
#define SLICE (1 << 14)

//@ assigns *envelope \from \nothing; ensures \initialized(envelope);
void any_envelope(pqrst_envelope *envelope);

int main(void)
{
    static pqrst_envelope envelope;
    for (int32_t low = -RANGE; low < RANGE; low += SLICE) {
        any_envelope(&envelope);
        envelope.floor_q8 = any_between(low, low + SLICE);
        pqrst_envelope_step(&envelope, (uint32_t)any(), any());
        //@ assert -RANGE <= envelope.floor_q8 <= RANGE;
    }
}
