/* Reads one lead at 200 Hz, in microvolts, and prints each beat with its class and the length of its QRS. */
#include <stdio.h>

#include "pqrst.h"

static void on_event(void *user, const pqrst_event *event)
{
    const pqrst_config *config = user;
    if (event->kind != PQRST_WAVES)
        return;
    printf("%lu %c", (unsigned long)event->sample, event->label);
    int onset = event->bounds[PQRST_QRS_ONSET], offset = event->bounds[PQRST_QRS_OFFSET];
    if (onset != PQRST_ABSENT && offset != PQRST_ABSENT)
        printf(" %d ms", (offset - onset) * 1000 / config->rate_hz);
    printf("\n");
}

int main(void)
{
    static uint64_t memory[1024]; /* at least pqrst_size(&config) bytes, aligned like a pointer */
    pqrst_config config = {.rate_hz = 200, .leads = 1, .profile = PQRST_FULL};
    pqrst *engine;
    if (pqrst_init(&engine, memory, sizeof memory, &config) != PQRST_OK)
        return 1;

    for (long microvolts; scanf("%ld", &microvolts) == 1;) /* on a board: for each reading of the ADC */
        pqrst_push(engine, &(int32_t){(int32_t)microvolts}, 1, on_event, &config);
    pqrst_finish(engine, on_event, &config);
    return 0;
}
