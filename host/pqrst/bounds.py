"""Wave bounds of an averaged beat, by the engine's own delineator."""

import numpy as np

from pqrst._native import ffi, lib
from pqrst.events import ABSENT, BOUNDS
from pqrst.golden.delineate import WINDOW, WINDOW_PEAK, BeatView
from pqrst.golden.resample import SCALE_Q8
from pqrst.recording import Floats

TICKS_HZ = 250


def delineate(view: BeatView) -> list[int]:
    """`pqrst_delineate`: the C twin of `pqrst.golden.delineate.delineate`."""
    beat, average = (
        ffi.from_buffer("int16_t[]", np.ascontiguousarray(x, np.int16))
        for x in (view.beat, view.beat if view.average is None else view.average)
    )
    fields = (view.count, view.rr, view.earliest_q4, view.latest_q4, len(view.beat), ord(view.label))
    bounds = ffi.new("int16_t[]", len(BOUNDS))
    lib.pqrst_delineate(ffi.new("pqrst_beat_view *", (beat, average, WINDOW, WINDOW, *fields)), bounds)
    return list(bounds)


def delineate_average(
    millivolts: Floats,
    rate: float,
    fiducial: int,
    *,
    species: str,
    rr_s: float | None,
    label: str,
    count: int,
    has_p: bool | None = None,
) -> tuple[Floats, Floats]:
    """Bounds across leads (8,) and of each lead (leads, 8), as rows of `millivolts` (frames, leads); NaN if absent.

    `rr_s` is the usual interval between the `count` beats of the average.
    """
    step = rate * SCALE_Q8[species] / 256 / TICKS_HZ
    edges = fiducial + (np.arange(WINDOW + 1) - WINDOW_PEAK - 0.5) * step
    margin = int(WINDOW * step) + 1
    area = np.cumsum(np.pad(np.nan_to_num(millivolts), ((margin, margin), (0, 0)), "edge"), axis=0)
    rows = np.arange(len(area)) - margin + 0.5
    ticks = np.array([np.diff(np.interp(edges, rows, lead)) for lead in area.T]) * 1000 / step
    ticks = np.clip(np.rint(ticks), -32767, 32767)
    rr = min(round((rr_s or 0) * rate / step), 65535)
    earliest, latest = (int(np.clip(16 * (row - fiducial) / step, -32767, 32767)) for row in (0, len(millivolts) - 1))

    def bounds(leads: Floats) -> Floats:
        found = np.array(delineate(BeatView(leads, leads, min(count, 65535), (rr, rr, rr), earliest, latest, label)))
        return np.where(found == ABSENT, np.nan, fiducial + found * step / 16)

    return bounds(ticks[:12]), np.array([bounds(lead[None]) for lead in ticks])
