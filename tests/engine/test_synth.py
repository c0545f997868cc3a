import numpy as np
import pytest

from pqrst.synth import KINDS, RESTING_BPM, synthesize


@pytest.mark.parametrize("kind", "NSVLRT")
def test_limb_leads_show_the_stated_axes(kind):
    ecg = synthesize(3, 2000, kinds=kind, rr_ms=[1000])
    for wave, span in ((KINDS[kind].qrs, ecg.bounds[1, 3:5]), (KINDS[kind].t, ecg.bounds[1, 5::2])):
        one, three = (ecg.lead(name)[slice(*span)].sum() for name in ("I", "III"))
        assert np.degrees(np.arctan2(one / 2 + three, one * 0.75**0.5)) == pytest.approx(wave.axis_deg, abs=0.1)


def test_waves_fill_their_bounds_and_nothing_else():
    ecg = synthesize(1, 1000)
    inside = np.zeros(1000, bool)
    for onset, offset in ecg.bounds[0, [0, 2, 3, 4, 5, 7]].reshape(3, 2):
        inside[onset + 1 : offset] = True
    assert np.array_equal(np.linalg.norm(ecg.xyz, axis=1) > 1e-9, inside)
    assert np.linalg.norm(ecg.xyz[ecg.sample[0]]) == pytest.approx(KINDS["N"].qrs.peak_mv, rel=0.01)


@pytest.mark.parametrize("species", RESTING_BPM)
def test_each_species_beats_at_its_own_rate(species):
    ecg = synthesize(10, 1000, species=species)
    assert 60_000 / np.diff(ecg.sample).mean() == pytest.approx(RESTING_BPM[species], rel=0.02)


def test_ventricular_beat_comes_early_without_p_and_is_made_up_for():
    ecg = synthesize(4, 1000, kinds="NVN", bpm=60, variability=0)
    assert np.diff(ecg.bounds[:3, 3]).tolist() == [640, 1360]
    assert ecg.label[1] == "V" and (ecg.bounds[1, :3] == -1).all()
