"""The serial protocol of the bare-metal firmware, on the port of the REPL. It never uses the byte for Ctrl-C."""

import gc
import select
import struct
import sys

from micropython import const

from pqrst._engine import call

gc.collect()  # or what the next import keeps is scattered among the garbage, and a small heap is left in pieces
from pqrst.sampler import BITS, FULL_SCALE_MV, PINS, Sampler  # noqa: E402

# As in operations.h.
_START = const(6)
_RECEIVE = const(7)
_ACQUIRE = const(8)
_STATUS = const(9)

_SAMPLES_PER_S = const(1500)
_IDLE_MS = const(5)


def _memory() -> bytearray:
    """Enough for 12 leads if the heap allows. The steps are coarse, as the host knows a board again by its facts."""
    gc.collect()
    for kilobytes in 80, 40, 20:
        if kilobytes * 1024 <= gc.mem_free() // 2:
            try:
                return bytearray(kilobytes * 1024)
            except MemoryError:  # the free heap is in pieces
                continue
    raise MemoryError("pqrst.device needs 40 KB of free heap")


class _Device:
    def __init__(self, pins: tuple, lead_off: tuple, led: object) -> None:
        if len(pins) > 12:
            raise ValueError("the engine takes at most 12 leads")
        self.pins, self.lead_off, self.led = pins, lead_off, led
        self.state, self.sampler, self.run = _memory(), None, 0
        facts = struct.pack("<16sBBHI", b"micropython", len(pins), BITS, FULL_SCALE_MV, _SAMPLES_PER_S)
        self.send(call(_START, self.state, bytearray(facts), 0))

    def send(self, size: int) -> None:
        """Sends what the C has to say, if anything, and then does as it wants with the LED and the timer."""
        if not size:
            return
        sys.stdout.buffer.write(self.state, size)
        status = call(_STATUS, self.state, None, 0)
        lit, leads, rate, run = status & 1, status >> 1 & 0xF, status >> 5 & 0x7FF, status >> 16
        if self.led is not None:
            self.led.value(lit)
        if run != self.run:
            self.stop()
            self.run = run
            if leads:
                self.sampler = Sampler(rate, self.pins[:leads], self.lead_off)

    def receive(self, byte: int) -> None:
        self.send(call(_RECEIVE, self.state, None, byte))

    def pass_on_samples(self) -> bool:
        block = self.sampler and self.sampler.read()
        if block:
            self.send(call(_ACQUIRE, self.state, block, int(self.sampler.overrun)))
        return bool(block)

    def stop(self) -> None:
        if self.sampler:
            self.sampler.stop()
        self.sampler = None


def serve(pins: tuple = PINS, lead_off: tuple = (), led: object = None) -> None:
    """Answers the host until Ctrl-C. `pins` and `lead_off` are as for Sampler; the Pin `led` blinks at each beat."""
    line, byte = select.poll(), bytearray(1)
    line.register(sys.stdin, select.POLLIN)
    device = _Device(pins, lead_off, led)
    try:
        while True:
            for _ in line.ipoll(0 if device.pass_on_samples() else _IDLE_MS):
                if not sys.stdin.buffer.readinto(byte):  # a longer read would wait until it was full
                    return
                device.receive(byte[0])
    finally:
        device.stop()
