"""The detector's envelope: the logarithm of Pan's GF, at one step for every two ticks of 1/120 s."""

from itertools import accumulate

import numpy as np

from pqrst.events import Samples

TICKS_HZ = 120
QUIET_GF = 512


def log_q3(x: int) -> int:
    """8 log2 x, with straight lines between the octaves; 0 for 0."""
    octave = max(x.bit_length() - 1, 0)
    return 8 * octave + (8 * x >> octave) % 8


def heights(ticks: Samples) -> Samples:
    """G weighs three steps by 3, 2, 1, and GF sums three of G. A flat line has height 0."""
    slope = np.minimum(np.abs(np.convolve(ticks, [1, 1, -1, -1])[: len(ticks) // 2 * 2]) >> 1, 8192)
    energy = slope[::2] ** 2 + slope[1::2] ** 2
    gf = np.convolve(energy, np.convolve([3, 2, 1], [1, 1, 1]))[: len(energy)]
    return np.array([log_q3(value + QUIET_GF) for value in gf.tolist()]) - log_q3(QUIET_GF)


def floors(height: Samples) -> list[int]:
    """The noise measure after 0, 1, 2... steps: a running mean that falls twice as readily as it rises."""

    def follow(floor_q8: int, value: int) -> int:
        return floor_q8 + (256 * value - floor_q8) // (32 if 256 * value > floor_q8 else 16)

    return [floor_q8 >> 8 for floor_q8 in accumulate(height.tolist(), follow, initial=0)]
