/* What the parts of the device share. */
#ifndef RUN_H
#define RUN_H

#include "device.h"

/* Lies at the start of the memory while the device is acquiring, and so takes none from a replay. */
typedef struct {
    stream_message message;
    uint32_t crc;
    acquire_request request;
    struct pqrst_codec *codec; /* whose memory follows */
} acquisition;

static inline acquisition *acquisition_of(const device *d) { return (void *)d->memory; }

/* Starts the engine, leaving the first `reserved` bytes of the memory alone. Returns a status. */
uint8_t run_start(device *d, device_mode mode, const pqrst_config *config, size_t reserved);

void run_stop(device *d);

/* Where the next frame goes, in microvolts. Call run_advance once it is there. */
int32_t *run_frame(device *d);
void run_advance(device *d);

/* Gives the engine the frames that are left and ends the run. */
void run_finish(device *d);

uint8_t replay_samples(device *d, const uint8_t *codes, size_t size);

uint8_t acquire_start(device *d, const acquire_request *request);

/* Sends the samples that are waiting. */
void acquire_flush(device *d);

#endif
