/* The module's one function, which stands where MicroPython expects the code of a viper function. */
#include "operations.h"

static intptr_t perform(intptr_t operation, buffer state, buffer data, size_t number)
{
    switch (operation) {
    case TYPECODE: return data.typecode;
    case STREAM_SIZE: return (intptr_t)stream_size(data.items);
    case STREAM_START: return stream_start(state.items, data.items);
    case STREAM_PUSH: return (intptr_t)stream_push(state.items, &data, number);
    case STREAM_FINISH: stream_finish(state.items); return 0;
    case STREAM_AVERAGE: return stream_average(state.items, (unsigned)number, data.items);
    case LINK_START: return (intptr_t)link_start(state.items, state.bytes, data.items);
    case LINK_RECEIVE: return (intptr_t)link_receive(state.items, (uint8_t)number);
    case LINK_ACQUIRE: return (intptr_t)link_acquire(state.items, &data, number != 0);
    case LINK_STATUS: return (intptr_t)link_status(state.items);
    default: return -1;
    }
}

__attribute__((section(".entry"))) object entry(const function *self, size_t count, size_t keywords, const object *args)
{
    if (count != 4 || keywords) return to_small_int(-1);
    buffer state = buffer_of(self, args[1]), data = buffer_of(self, args[2]);
    return to_small_int(perform(from_small_int(args[0]), state, data, (size_t)from_small_int(args[3])));
}
