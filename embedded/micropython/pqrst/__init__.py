"""pqrst's C engine for MicroPython: finds, classifies and measures heartbeats. Not a medical device."""

import math
import struct
from array import array
from collections import namedtuple

from micropython import const

try:
    from pqrst._engine import call as _call
except ValueError as error:
    raise ImportError(f"{error}: pqrst needs MicroPython 1.23 or later, and the folder built for this CPU") from None

# As in operations.h and stream.c.
_TYPECODE = const(0)
_SIZE = const(1)
_START = const(2)
_PUSH = const(3)
_FINISH = const(4)
_AVERAGE = const(5)
_EVENT_COUNT_AT = const(8)
_EVENTS_AT = const(12)
_EVENT_ROOM = const(40)

# As in pqrst.h.
_EVENT_BYTES = const(32)
_ABSENT = const(-32768)
_POINTS = const(256)
_PEAK = const(100)
_KINDS = ("beat", "waves", "silence")
_SPECIES = ("human", "baboon", "dog", "rabbit", "mouse")
_LOWEST_HZ = (100, 100, 100, 200, 400)

_MICROVOLTS_PER = {"uV": 1, "mV": 1000, "V": 1_000_000}
_TYPECODES = (ord("h"), ord("H"), ord("i"), ord("f"))
_BLOCKS = (array, memoryview)

Event = namedtuple(
    "Event",
    "kind sample label confidence noise_uv p_onset p_peak p_offset qrs_onset qrs_offset t_onset t_peak t_offset",
)
RunningAverage = namedtuple("RunningAverage", "shape label count times_ms microvolts")


class Stream:
    """Push blocks of any length as they arrive. A sample is worth 1 / `gain` of `units`."""

    def __init__(
        self,
        rate: int,
        leads: int = 1,
        *,
        units: str = "mV",
        gain: float = 1,
        species: str = "human",
        beats_only: bool = False,
    ) -> None:
        if not isinstance(rate, int) or not isinstance(leads, int):
            raise TypeError("rate and leads must be whole numbers")
        if species not in _SPECIES:
            raise ValueError(f"unknown species; choose from {', '.join(_SPECIES)}")
        if units not in _MICROVOLTS_PER:
            raise ValueError("unknown units; choose from uV, mV, V")
        heart = _SPECIES.index(species)
        if not _LOWEST_HZ[heart] <= rate <= 2000:
            raise ValueError(f"for a {species} the engine takes {_LOWEST_HZ[heart]} to 2000 Hz, not {rate}")
        if not 1 <= leads <= 12:
            raise ValueError(f"the engine takes 1 to 12 leads, not {leads}")
        if not 1e-9 <= gain <= 1e12:
            raise ValueError(f"gain must be a positive number of counts per {units}, not {gain}")
        fraction, exponent = math.frexp(_MICROVOLTS_PER[units] / gain)
        scale = int(fraction * 2**24), exponent - 24
        settings = bytearray(struct.pack("<HBBB3BiiIi", rate, leads, heart, not beats_only, 0, 0, 0, 0, 0, *scale))
        self._state = bytearray(_call(_SIZE, None, settings, 0))
        if not self._state or _call(_START, self._state, settings, 0):
            raise ValueError("the engine refuses these settings")
        self._rate, self._leads, self._finished = rate, leads, False

    def push(self, block: array) -> tuple[Event, ...]:
        """Takes whole frames, one after the other. A missing sample is NaN, or the lowest value of `h` or `i`."""
        self._check_running()
        if type(block) not in _BLOCKS or _call(_TYPECODE, None, block, 0) not in _TYPECODES:
            raise TypeError("a block must be an array of type h, H, i or f, or a memoryview of one")
        if len(block) % self._leads:
            raise ValueError(f"{len(block)} samples are not whole frames of {self._leads} leads")
        events, taken = (), 0
        while taken < len(block):
            taken = _call(_PUSH, self._state, block, taken)
            if self._state[_EVENT_COUNT_AT]:
                events += self._events()
        return events

    def finish(self) -> tuple[Event, ...]:
        """Ends the stream, and gives the events that were waiting for more signal."""
        self._check_running()
        self._finished = True
        _call(_FINISH, self._state, None, 0)
        return self._events()

    def averages(self) -> list[RunningAverage]:
        """The running average of each recent shape of beat, the most used first."""
        found, words = [], array("h", bytes(2 * (4 + _POINTS * self._leads)))
        while _call(_AVERAGE, self._state, words, len(found)):
            shape, label, count, step_q8 = struct.unpack_from("<4H", words)
            times_ms = array("f", ((k - _PEAK) * step_q8 / 256 * 1000 / self._rate for k in range(_POINTS)))
            found.append(RunningAverage(shape, chr(label), count, times_ms, words[4:]))
        return found

    def _check_running(self) -> None:
        if self._finished:
            raise ValueError("this stream has finished; start a new one")

    def _events(self) -> tuple[Event, ...]:
        frames, count = struct.unpack_from("<QI", self._state)
        assert count <= _EVENT_ROOM
        return tuple(self._event(_EVENTS_AT + k * _EVENT_BYTES, frames) for k in range(count))

    def _event(self, at: int, frames: int) -> Event:
        sample, _, noise_uv, kind, _, confidence, _, label = struct.unpack_from("<IHH5B", self._state, at)
        sample = frames - (frames - sample) % 2**32
        offsets = struct.unpack_from("<8h", self._state, at + 16)
        bounds = [None if offset == _ABSENT else sample + offset for offset in offsets]
        return Event(_KINDS[kind], sample, chr(label), confidence / 255, noise_uv, *bounds)
