"""Notices a recording that does not fit the chosen species, and looks for one that it does fit."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pqrst import engine
from pqrst.events import BEAT
from pqrst.feed import Feed
from pqrst.recording import Floats, Recording
from pqrst.results import Beats

USUAL_BPM = {"human": (25, 190), "baboon": (50, 230), "dog": (35, 230), "rabbit": (130, 390), "mouse": (300, 900)}
"""A whole recording's median. The engine follows wider ranges than these."""
TRIAL_S = 20
FITS = 0.75


def warnings(feed: Feed, beats: Beats) -> list[str]:
    recording, chosen = feed.recording, feed.config.species
    fit, bpm = _fit(beats.sample / recording.rate, beats.confidence, recording.length / recording.rate, chosen)
    if fit >= FITS or recording.length < 2 * recording.rate:
        return []
    start = max(recording.length - round(TRIAL_S * recording.rate), 0) // 2
    trial = Recording.from_array(recording.millivolts(start, start + round(TRIAL_S * recording.rate)), recording.rate)
    trials = {species: _try(trial, species) for species in ("human", "dog", "rabbit", "mouse", chosen)}
    best = max(trials, key=lambda species: round(trials[species][0], 1))
    if trials[best][0] >= FITS and trials[chosen][0] < FITS / 2:
        return [
            f"this does not look like a {chosen}'s ECG: at {trials[best][1]:.0f} beats a minute it would fit a {best}; "
            f"try --species {best}, or check the sampling rate"
        ]
    low, high = USUAL_BPM[chosen]
    if len(beats) > 2 and not low <= bpm <= high:
        return [f"{bpm:.0f} beats a minute is unusual for a {chosen}; check --species and --rate"]
    return []


def _try(recording: Recording, species: str) -> tuple[float, float]:
    feed = Feed(recording, species)
    events = engine.run(replace(feed.config, full=False), feed.blocks())
    beats = events[events["kind"] == BEAT]
    times_s = feed.to_input(beats["sample"]) / recording.rate
    return _fit(times_s, beats["confidence"] / 255, recording.length / recording.rate, species)


def _fit(times_s: Floats, confidence: NDArray[np.floating], seconds: float, species: str) -> tuple[float, float]:
    """The share of the time that sure beats cover at a rate usual for the species, and that rate."""
    if len(times_s) < 2:
        return 0.0, 0.0
    intervals = np.diff(times_s)
    median = float(np.median(intervals))
    low, high = USUAL_BPM[species]
    covered = intervals[(intervals < 2.5 * median) & (confidence[1:] > 0.4)].sum() + median
    return min(covered / seconds, 1.0) * (low <= 60 / median <= high), 60 / median
