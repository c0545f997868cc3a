/* The papers' detectors: Womble's steepest slope and Pan's SGF. Both set their threshold from 1.6 s of signal, so
 * they gather that much and then judge it. A beat comes out within 1.9 s. */
#ifndef PQRST_CLASSIC_H
#define PQRST_CLASSIC_H

#include "fixed.h"

typedef struct pqrst_classic pqrst_classic;

/* For a valid configuration whose detector is PQRST_WOMBLE or PQRST_PAN. A multiple of a pointer's size. */
size_t pqrst_classic_size(const pqrst_config *config);

void pqrst_classic_init(pqrst_classic *detector, const pqrst_config *config);

/* Lead k starts at conditioned[k * lead_stride]. */
void pqrst_classic_push(pqrst_classic *detector, const int16_t *conditioned, size_t lead_stride, size_t frames,
                        const pqrst_sink *sink);

void pqrst_classic_finish(pqrst_classic *detector, const pqrst_sink *sink);

#endif
