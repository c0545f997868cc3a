"""What the engine makes of one strip, stage by stage."""

from dataclasses import replace

import numpy as np

from pqrst import engine
from pqrst.events import Samples
from pqrst.feed import Feed
from pqrst.golden.resample import resample, step_q8
from pqrst.recording import Recording
from pqrst.report.paper import Json, Paper, series
from pqrst.stages import gf, ow, slope, smooth

_LEAD_IN_STRIPS = 3  # the detector forgets what is older than this
_LEVELS = 250  # a stage's row is 13 mm tall, so this many show all there is to see


def stages(paper: Paper, species: str, start: int) -> Json:
    """The papers' stages of the rhythm lead, then the default detector's envelope and its score of each peak."""
    whole = paper.recording
    first = max(0, start - _LEAD_IN_STRIPS * paper.frames)
    last = min(whole.length, start + paper.frames + paper.frames // 2)
    if last - first < paper.frames // 10:
        return {"rows": [], "peaks": []}
    names = [lead.name for lead in whole.leads]
    feed = Feed(Recording.from_array(whole.millivolts(first, last), whole.rate, names), species)
    config, fed = replace(feed.config, full=False), feed.recording.ecg
    lead = fed.index(paper.rhythm_lead) if paper.rhythm_lead in fed else 0
    microvolts = np.concatenate(list(feed.blocks()))
    pitch = (last - first) / len(microvolts)  # input frames per frame of the engine

    def row(name: str, note: str, values: Samples, step: float, offset: float | None = None) -> Json:
        at = first + pitch * ((step - 1) / 2 if offset is None else offset)
        skip = max(0, int((start - at) / (step * pitch)))
        shown = values[skip : skip + int(paper.frames / (step * pitch)) + 3].astype(float)
        if offset is None:
            shown *= _LEVELS / max(1, np.abs(shown).max(initial=0))
        return {"name": name, "note": note, "series": series(shown, at + skip * step * pitch, step * pitch)}

    conditioned = engine.condition(microvolts[:, lead], config)
    fine, coarse = step_q8(config, 250), step_q8(config, 167)
    smoothed = smooth(resample(conditioned, fine))
    seen = engine.explain(config, microvolts)
    frames = seen.envelope_frames
    opinions = seen.opinions[:, lead]
    places = first + feed.to_input(opinions["sample"])
    near = np.abs(places - (start + paper.frames / 2)) < 0.6 * paper.frames
    return {
        "rows": [
            row("Smoothed", f"lead {paper.names[paper.rhythm_lead]}, with the mains cancelled", smoothed, fine / 256),
            row("Slope", "steepest in the QRS", slope(smoothed), fine / 256),
            row("OW", "starts to rise at the QRS onset", ow(smoothed), fine / 256),
            row("GF", "peaks at the end of the QRS", gf(resample(conditioned, coarse)), coarse / 256),
            row(
                "Envelope",
                "log GF; dashed: the level of recent beats",
                seen.envelope[:, lead],
                frames[1] - frames[0],
                frames[0],
            )
            | {"level": True},
        ],
        "peaks": [
            {"sample": int(place), "level": int(opinion["level"]), "score": round(int(opinion["verdict"]) / 16, 1)}
            for place, opinion in zip(places[near], opinions[near], strict=True)
        ],
    }
