/* The serial protocol behind pqrst.device: what the device says waits in the state for Python to send. */
#include "operations.h"

struct link {
    uint8_t outbox[4096]; /* REPLY_EVENTS messages of one event and one of samples, with every byte escaped */
    size_t waiting;
    device device;
    void *memory[];
};

static void put(void *user, uint8_t byte)
{
    link *l = user;
    if (l->waiting < sizeof l->outbox) l->outbox[l->waiting++] = byte;
}

static size_t take(link *l)
{
    size_t waiting = l->waiting;
    l->waiting = 0;
    return waiting;
}

size_t link_start(link *l, size_t bytes, const board_facts *facts)
{
    l->waiting = 0;
    device_init(&l->device, facts, (frame_port){put, l}, l->memory, bytes - sizeof *l);
    return take(l);
}

size_t link_receive(link *l, uint8_t byte)
{
    device_receive(&l->device, byte);
    return take(l);
}

size_t link_acquire(link *l, const buffer *counts, int lost)
{
    const int16_t *frame = counts->items;
    if (lost)
        device_overrun(&l->device, DEVICE_BLOCK);
    else
        for (int i = 0; i < DEVICE_BLOCK; i++, frame += l->device.config.leads) device_acquire(&l->device, frame);
    return take(l);
}

uint32_t link_status(const link *l)
{
    const device *d = &l->device;
    uint32_t leads = d->mode == DEVICE_ACQUIRING ? d->config.leads : 0;
    return (d->lit_frames != 0) | leads << 1 | (uint32_t)d->config.rate_hz << 5 | (d->run & 0xFF) << 16;
}
