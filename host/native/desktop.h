/* What the Python binding needs beyond the engine. Unlike csrc/, this may use floats and the C library. */
#ifndef PQRST_DESKTOP_H
#define PQRST_DESKTOP_H

#include "pqrst.h"

/* python: begin */

/* Tests turn AVX2 off to run the portable path. Returns whether it is now in use. */
int pqrst_allow_avx2(int allow);

/* python: end */

#endif
