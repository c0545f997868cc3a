#include "desktop.h"

#include "cpu.h"

#ifdef PQRST_AVX2
static int avx2_allowed = 1;

int pqrst_has_avx2(void) { return avx2_allowed && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"); }
#endif

int pqrst_allow_avx2(int allow)
{
#ifdef PQRST_AVX2
    avx2_allowed = allow;
    return pqrst_has_avx2();
#else
    (void)allow;
    return 0;
#endif
}
