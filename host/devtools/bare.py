"""The engine on a bare emulated CPU."""

from collections.abc import Iterable

import numpy as np

from devtools import machine
from devtools.cross import Toolchain
from pqrst.device.messages import pack_config
from pqrst.events import EVENT, Config, Events, Samples

ENGINE = ("pqrst_push", "pqrst_size", "pqrst_init", "pqrst_finish")


class BareEngine(machine.Machine):
    """An `events.Runner`, for one run. The counts leave out `pqrst_init`, and `worst_call` is the worst push."""

    def __init__(self, toolchain: Toolchain, beats_only: bool = False) -> None:
        super().__init__(toolchain.cpu, machine.build(toolchain, ENGINE, ["-DPQRST_BEATS_ONLY"] if beats_only else []))
        self.state_bytes = 0

    def __call__(self, config: Config, blocks: Iterable[Samples]) -> Events:
        events = bytearray()
        handler = self.callback(lambda _user, event, *_: events.extend(self.read(event, EVENT.itemsize)))
        packed, pointer = self.allocate(pack_config(config)), self.allocate(4)
        self.state_bytes = self.call("pqrst_size", packed)
        if status := self.call("pqrst_init", pointer, self.allocate(self.state_bytes), self.state_bytes, packed):
            raise RuntimeError(f"pqrst_init returned {status}")
        engine = int.from_bytes(self.read(pointer, 4), "little")
        self.restart_count()
        for block in blocks:
            self.call("pqrst_push", engine, self.allocate(block.astype("<i4").tobytes()), len(block), handler, 0)
        worst_push = self.worst_call
        self.call("pqrst_finish", engine, handler, 0)
        self.worst_call = worst_push
        return np.frombuffer(events, EVENT)
