import numpy as np
import pytest

from pqrst.cli import main
from pqrst.device.calibration import gain
from pqrst.errors import Error
from pqrst.synth import synthesize

SINCE_EDGE = np.arange(3000) % 1000
PULSES = 400.0 * (SINCE_EDGE // 100 == 1)  # 200 ms in every 2 s, at 500 Hz
NOISE = np.random.default_rng(0).normal(0, 2, 3000)


def test_overshoot_noise_and_gaps_do_not_change_the_gain():
    counts = 100 + PULSES * (1 + 0.4 * np.exp(-(SINCE_EDGE % 100) / 5)) + NOISE
    counts[500:700] = np.nan
    assert gain(counts, 0.5) == pytest.approx(800, rel=0.005)


@pytest.mark.parametrize(
    ("counts", "complaint"),
    [
        (np.zeros(100), "no signal"),
        (np.full(100, np.nan), "no signal"),
        (PULSES * 3, "limits"),
        (NOISE, "not a train"),
        (100 * np.sin(np.arange(3000) / 50), "not a train"),
        (PULSES[:1000], "not a train"),
        (synthesize(6, 500).lead("II") * 200, "not a train"),
    ],
    ids=["flat", "lead off", "clipped", "noise", "sine", "one pulse", "ecg"],
)
def test_what_is_not_a_pulse_train_gives_no_gain(counts, complaint):
    with pytest.raises(Error, match=complaint):
        gain(counts, 0.5, rails=(-1024, 1023))


def test_calibrate_takes_a_log_of_counts(tmp_path, capsys):
    np.savetxt(tmp_path / "pulses.txt", 300 + PULSES, "%d")
    assert main(["calibrate", str(tmp_path / "pulses.txt"), "--rate", "500", "--units", "counts", "--pulse", "1"]) == 0
    assert "--gain 400`" in capsys.readouterr().out
