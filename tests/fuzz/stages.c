/* The papers' stages on any samples, options and fiducials. Each buffer has its exact size, so that ASan sees a slip. */
#include <stdlib.h>
#include <string.h>

#include "pqrst.h"

typedef struct {
    int16_t rate_hz, spare_uv;
    int8_t half, leads;
    uint8_t before, length;
    uint32_t fiducials[4];
} options;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    options o;
    if (size < sizeof o)
        return 0;
    memcpy(&o, data, sizeof o);
    size_t count = (size - sizeof o) / 2;
    int16_t *x = memcpy(malloc(2 * count), data + sizeof o, 2 * count), *narrow = malloc(2 * count);
    int32_t *wide = malloc(4 * count), *average = malloc(4 * (size_t)o.length);
    uint8_t *bad = calloc(count, 1);

    pqrst_smooth(x, count, o.half, o.spare_uv, narrow);
    pqrst_slope(x, count, o.half, wide);
    pqrst_g(x, count, wide);
    pqrst_gf(x, count, wide);
    pqrst_ow(x, count, wide);
    pqrst_spatial((const int32_t *)x, count / 2 / (o.leads > 0 ? o.leads : 1), o.leads, wide);
    pqrst_baseline(x, count, o.rate_hz, o.fiducials, 4, narrow);
    pqrst_bad_data(x, count, o.rate_hz, bad);
    pqrst_fiducial_average(x, bad, count, o.fiducials, 4, o.before, o.length, average);

    free(x), free(narrow), free(wide), free(average), free(bad);
    return 0;
}
