#include "replay.h"

#include <string.h>

typedef struct {
    const pqrst_waves *waves;
    pqrst_event *events;
    int16_t *features;
} collector;

static void collect(void *user, const pqrst_event *event)
{
    collector *into = user;
    *into->events++ = *event;
    memcpy(into->features, pqrst_waves_features(into->waves), PQRST_FEATURES * sizeof(int16_t));
    into->features += PQRST_FEATURES;
}

void pqrst_replay(pqrst_waves *waves, const pqrst_config *config, const int16_t *conditioned, size_t frames,
                  size_t block, uint32_t first_sample, const pqrst_event *beats, size_t count, pqrst_event *events,
                  int16_t *features)
{
    collector into = {waves, events, features};
    pqrst_sink sink = {collect, &into};
    pqrst_waves_init(waves, config);
    for (size_t i = 0, fed = 0; i <= count; i++) {
        size_t until = i < count ? (uint32_t)(beats[i].sample + beats[i].delay - first_sample) : frames;
        while (fed < until) {
            size_t piece = until - fed < block ? until - fed : block;
            pqrst_waves_feed(waves, conditioned + fed, frames, piece, &sink);
            fed += piece;
        }
        if (i < count) pqrst_waves_beat(waves, &beats[i], &sink);
    }
    pqrst_waves_finish(waves, &sink);
}
