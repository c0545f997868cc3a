"""Conditioning: rail counts, the electrode offset, gaps, and mains hum."""

from dataclasses import dataclass

import numpy as np

from pqrst.events import GAP, LIMIT_UV, Config, Samples

DEAD_ZONE_UV = 16384
FIRST_CLIP_UV, MAX_CLIP_UV = 64, 4095
TRACKED_HUM_Q2 = 160
DRIFT_STEP, MAX_DRIFT = 32, 4096
QUARTER_TURN = 0x4000


def rail_counts(x: Samples, config: Config) -> Samples:
    """(leads, 2): samples at or beyond the low rail, and the high one."""
    low, high = config.rails_uv
    x, counted = x.reshape(len(x), config.leads), low != high
    return counted * np.stack([((x <= low) & (x != GAP)).sum(0), ((x >= high) & (x > low)).sum(0)], axis=1)


def period_of(config: Config) -> int:
    """The offset and the hum are estimated anew every tenth of a second or so."""
    return -(-config.rate_hz // 80) * 8


def saturate(value: int) -> int:
    return min(max(value, -32768), 32767)


def remove_offset(x: Samples, period: int) -> Samples:
    """The running sum of the signal's steps, without those that touch a gap or pass 32 mV.

    Beyond the dead zone the sum leaks towards it, by 1/512 of the excess a frame.
    """
    clamped = np.clip(x.astype(np.int64), -LIMIT_UV, LIMIT_UV)
    steps = np.diff(clamped, prepend=0)
    steps[(x == GAP) | np.append(True, x[:-1] == GAP) | (np.abs(steps) > 32767)] = 0
    level = np.cumsum(steps)
    outside = np.flatnonzero(np.abs(level) > DEAD_ZONE_UV)
    for start in range(period * (outside[0] // period + 1), len(x), period) if len(outside) else ():
        last, part = saturate(int(level[start - 1])), slice(start, start + period)
        leak = (last - min(max(last, -DEAD_ZONE_UV), DEAD_ZONE_UV)) >> 9
        level[part] = last + np.cumsum(steps[part] - leak)
    return np.clip(level, -32768, 32767)


def sine(phase: int) -> int:
    """In Q14, of a phase in 2^-16 turns: an odd fifth-order polynomial over each quarter."""
    x = QUARTER_TURN - abs(phase % 0x8000 - QUARTER_TURN)
    square = x * x >> 14
    value = x * (25728 - (square * (10520 - (square * 1176 >> 14)) >> 14)) >> 14
    return -value if phase & 0x8000 else value


def product(a: tuple[int, int], b: tuple[int, int], shift: int) -> tuple[int, int]:
    """Of two complex numbers, rounded."""
    half = 1 << shift - 1
    return (a[0] * b[0] - a[1] * b[1] + half) >> shift, (a[0] * b[1] + a[1] * b[0] + half) >> shift


@dataclass
class Hum:
    """One frequency: a phasor in quarter microvolts, as it stands at the start of a period."""

    waves: Samples
    gain: tuple[int, int]
    turn: int
    phasor: tuple[int, int] = (0, 0)
    drift: int = 0

    @classmethod
    def at(cls, hertz: int, rate_hz: int, period: int) -> "Hum":
        step, gain = (hertz << 24) // rate_hz, 4096 // period
        waves = [[sine((step * i >> 8) + ahead * QUARTER_TURN) for i in range(period)] for ahead in (1, 2)]
        cotangent = sine((step >> 9) - QUARTER_TURN) * ((gain << 14) // sine(step >> 9)) >> 14
        return cls((np.array(waves) * 127 + 8192) >> 14, (gain, cotangent), step * period >> 8)

    def adapt(self, steps: Samples) -> None:
        """Adds half of the hum that the residual's steps show, follows its frequency, and turns by a period."""
        real, imaginary = (self.waves[:, : len(steps)] @ steps >> 6).tolist()
        old, change = self.phasor, product((real, imaginary), self.gain, 12)
        new = saturate(old[0] + change[0]), saturate(old[1] + change[1])
        if abs(old[0]) + abs(old[1]) > TRACKED_HUM_Q2:
            advancing = old[0] * new[1] > old[1] * new[0]
            self.drift = min(max(self.drift + (DRIFT_STEP if advancing else -DRIFT_STEP), -MAX_DRIFT), MAX_DRIFT)
        turn = self.turn + self.drift
        real, imaginary = product(new, (sine(turn + QUARTER_TURN), sine(turn)), 14)
        self.phasor = saturate(real), saturate(imaginary)


def cancel_hum(x: Samples, config: Config) -> Samples:
    """Block LMS at 50 and 60 Hz, on steps clipped at twice their mean size in the period before."""
    period = period_of(config)
    hums = [Hum.at(hertz, config.rate_hz, period) for hertz in (50, 60)]
    waves, clip = np.concatenate([hum.waves for hum in hums]), FIRST_CLIP_UV
    residual = np.append(0, x)
    for start in range(0, len(x), period):
        part = residual[start + 1 : start + 1 + period]
        part -= ((hums[0].phasor + hums[1].phasor) @ waves[:, : len(part)] + 256) >> 9
        np.minimum(np.maximum(part, -32768), 32767, out=part)
        steps = np.minimum(np.maximum(part - residual[start : start + len(part)], -clip), clip)
        for hum in hums:
            hum.adapt(steps)
        clip = min((int(np.abs(steps).sum()) * (4096 // period) >> 11) + 4, MAX_CLIP_UV)
    return residual[1:]


def condition(x: Samples, config: Config) -> Samples:
    """From microvolts, (frames,) or (frames, leads), to the same shape. There is no delay."""
    if not len(x):
        return x.astype(np.int64)
    return np.apply_along_axis(lambda lead: cancel_hum(remove_offset(lead, period_of(config)), config), 0, x)
