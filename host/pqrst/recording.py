"""A recording, whatever file it came from. Samples are fetched by range, so a day-long one need not fit in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pqrst.errors import Error

Floats = NDArray[np.float64]
MILLIVOLTS_PER = {"V": 1000.0, "mV": 1.0, "uV": 0.001}


@dataclass(frozen=True)
class Channel:
    """One stored signal. Its value in `units` is (stored - baseline) / gain."""

    name: str
    units: str = "mV"
    """`V`, `mV`, `uV`, `counts` for an ECG of unknown gain, or whatever another signal states."""
    gain: float = 1.0
    baseline: float = 0.0
    rails: tuple[float, float] | None = None
    """The converter's lowest and highest stored value."""
    lead: str | None = None
    """The standard name, if it has one: I, II, III, aVR, aVL, aVF, V1 to V6, X, Y, Z, or `Frank A` and so on."""


@dataclass(frozen=True)
class Annotation:
    sample: int
    text: str
    length: int = 0


@dataclass(frozen=True)
class Recording:
    name: str
    rate: float
    length: int
    channels: tuple[Channel, ...]
    """Every signal of the file."""
    ecg: tuple[int, ...]
    """Which channels are the leads to analyse."""
    stored: Callable[[int, int], Floats]
    """Frames start to stop of every channel as the file holds them, with NaN where one is missing."""
    path: Path | None = None
    comments: tuple[str, ...] = ()
    annotations: tuple[Annotation, ...] = ()
    age: float | None = None
    sex: str | None = None
    """`male` or `female`."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_array(cls, millivolts: ArrayLike, rate: float, leads: tuple[str, ...] = ()) -> "Recording":
        signal = np.asarray(millivolts, dtype=np.float64)
        signal = signal[:, None] if signal.ndim == 1 else signal
        names = leads or tuple(str(k) for k in range(signal.shape[1]))
        channels = tuple(Channel(name, lead=name if leads else None) for name in names)
        return cls("signal", rate, len(signal), channels, tuple(range(len(names))), lambda a, b: signal[a:b])

    @property
    def leads(self) -> tuple[Channel, ...]:
        return tuple(self.channels[k] for k in self.ecg)

    @property
    def calibrated(self) -> bool:
        """False if the gain is unknown, so that `millivolts` is right only up to a factor."""
        return all(lead.units in MILLIVOLTS_PER for lead in self.leads)

    def millivolts(self, start: int = 0, stop: int | None = None) -> Floats:
        """The leads, as (frames, leads)."""
        stored = self.stored(start, self.length if stop is None else min(stop, self.length))[:, list(self.ecg)]
        scale = [MILLIVOLTS_PER.get(lead.units, 1.0) / lead.gain for lead in self.leads]
        return (stored - [lead.baseline for lead in self.leads]) * scale

    def select(self, lead: str | int) -> "Recording":
        """The same recording with one lead to analyse, by name or by index."""
        for k, channel in enumerate(self.channels):
            if str(lead).lower() in (str(k), channel.name.lower()):
                return replace(self, ecg=(k,))
        raise Error(f"{self.name} has no lead {lead}")
