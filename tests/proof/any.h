/* A function without a body gives Eva every value of its type at once. */
#include <stdint.h>

//@ assigns \result \from \nothing;
int32_t any(void);

static int32_t any_between(int32_t low, int32_t high)
{
    int32_t value = any();
    return value < low ? low : value > high ? high : value;
}
