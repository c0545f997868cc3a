"""The bounds of one beat's P, QRS and T waves. Time is in ticks of the 250 Hz clock."""

from dataclasses import dataclass

import numpy as np

from pqrst.events import ABSENT, Samples

WINDOW = 256
WINDOW_PEAK = 100


@dataclass(frozen=True)
class BeatView:
    """`pqrst_beat_view`."""

    beat: Samples
    """(leads, WINDOW) microvolts."""
    average: Samples | None = None
    count: int = 0
    rr: tuple[int, int, int] = (0, 0, 0)
    earliest_q4: int = -32767
    latest_q4: int = 32767
    label: str = "N"


def delineate(view: BeatView) -> list[int]:
    """Eight bounds in sixteenths of a tick from the peak, or ABSENT."""
    x = view.beat.astype(np.int64)

    def active(first: int, last: int) -> list[int]:
        ticks = np.arange(first, last + 1)
        slope = np.abs(x[:, WINDOW_PEAK + ticks + 2] - x[:, WINDOW_PEAK + ticks - 2]).sum(axis=0)
        onset, offset = (16 * ticks[3 * slope >= slope.max()][[0, -1]] + [-32, 32]).tolist()
        return [onset, (onset + offset) >> 1, offset]

    latest = min(view.latest_q4, 12 * view.rr[2] or 32767)
    p, qrs, t = active(-55, -20), active(-15, 20), active(30, 105)
    return [
        *(p if p[0] >= view.earliest_q4 and view.label != "V" else [ABSENT] * 3),
        min(max(qrs[0], view.earliest_q4), 0),
        min(max(qrs[2], 0), latest),
        *(t if t[2] <= latest else [ABSENT] * 3),
    ]
