# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own scheme in `per` and `ota`."""

import json
import re
import shutil

import numpy as np
import pytest
from gnuradio.unipolar import _modes, modem, simulate
from gnuradio.unipolar._common import plots
from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._tools.ota import plan
from own_schemes import EXAMPLES, EXAMPLES_FILE, NumpyFlip, OnOff

from helpers import HANG_S, ROOT, command, command_json, refusal, start

ON_OFF, PAM_DMT = (f"{EXAMPLES_FILE}:{name}" for name in ("OnOff", "PamDmt"))
FREQ = ("--freq", "915M")
SWEEP = ("--tx-gain", 44, "--packets", 5, "--fec", "1/2")


def test_flip_in_numpy_has_the_curve_of_our_plain_flip():
    class Local(NumpyFlip):
        """A class inside a function cannot be pickled."""

    given = {"scheme": ["flip", Local()], "combiner": "plain", "fec": "none"}
    ours, own = simulate.packets([17.2, 18.2], 300, 150, channel=lambda x: x, **given)
    assert 0.1 < ours.loss[0] < 0.9
    assert own.loss == pytest.approx(ours.loss, abs=0.13)
    assert own.peak_snr_db == pytest.approx(ours.peak_snr_db, abs=0.3)


@pytest.mark.parametrize("kind", EXAMPLES)
def test_the_peak_snr_of_a_scheme_is_that_of_its_largest_sample(kind):
    sent, given = [], {"scheme": kind(), "headroom": "auto"}
    curve = simulate.packets(30, 1500, 10, channel=lambda x: sent.append(x) or x, **given)
    powers = np.abs(np.concatenate(sent)) ** 2
    crest_db = 10 * np.log10(powers.max() / powers.mean())
    assert (curve.loss, curve.peak_snr_db - 30) == (0, pytest.approx(crest_db, abs=0.15))


def test_per_takes_a_scheme_and_a_channel_from_files(tmp_path):
    (tmp_path / "mine.py").write_text("def mute(x): return 0 * x\ndef bad(x): return 1 / 0\n")
    words = (
        "per",
        "--snr",
        30,
        "--packets",
        3,
        "--scheme",
        "flip",
        ON_OFF,
        "--mod",
        "bpsk",
        "qpsk",
    )
    points = command_json(*words, "--channel", "radio", f"{tmp_path}/mine.py:mute")["points"]
    assert sorted(
        (p["scheme"], p["modulation"], p["channel"], p["packet_loss"]) for p in points
    ) == [
        (*waveform, *outcome)
        for waveform in ((ON_OFF, "own"), ("flip", "bpsk"), ("flip", "qpsk"))
        for outcome in (("mute", 1), ("radio", 0))
    ]
    assert "bad raised ZeroDivisionError" in refusal(*words, "--channel", f"{tmp_path}/mine.py:bad")


def test_ber_points_to_per():
    with pytest.raises(ValueError, match="simulate OnOff with per"):
        simulate.ber(9, scheme=OnOff())


def test_a_beacon_names_only_a_scheme_that_the_listener_was_given():
    def step_of(scheme):
        return plan.Step(0, 1, 0.0, scheme, "own", "1/2", 9, 1, None, 0.0, 1.0, 0.0, 2.0, 3.0)

    class Shorter(modem.Scheme):
        bits, modulate = 128, staticmethod(lambda bits: np.repeat(bits, 2, axis=1))

        def __str__(self):
            return "elsewhere.py:OnOff"

    mine = OnOff()
    own = plan.numbered(["flip", mine], Settings())
    assert plan.parse(plan.pack(step_of(OnOff())), own) == step_of(mine)
    for stranger in (Shorter(), NumpyFlip()):
        assert isinstance(plan.parse(plan.pack(step_of(stranger)), own).scheme, int)
    with pytest.raises(ValueError, match="another name"):
        plan.numbered([mine, OnOff()], Settings())


def test_ota_measures_two_schemes_of_one_user_beside_ours(air, tmp_path):
    schemes = ("--scheme", ON_OFF, "flip", PAM_DMT, "--mod", "bpsk", "qpsk", "--combiner", "plain")
    done = command("ota", "--device", air, *FREQ, *SWEEP, *schemes, "--out", tmp_path / "o")
    assert "lacks" not in done.stdout + done.stderr
    points = json.loads((tmp_path / "o.json").read_text())["points"]
    assert [(p["scheme"], p["combiner"], p["packets_ok"], p["errors"]) for p in points] == [
        (scheme, "plain" if scheme == "flip" else None, 5, 0)
        for scheme in (ON_OFF, "flip", "flip", PAM_DMT)
    ]
    assert np.ptp([point["peak_snr_db"] for point in points]) < 1.5


@pytest.mark.slow
def test_a_listener_measures_the_schemes_that_it_has_and_names_what_it_lacks(air, tmp_path):
    copy = f"{shutil.copy(EXAMPLES_FILE, tmp_path / 'copy.py')}:OnOff"
    words = ("--scheme", copy, "--out", tmp_path / "o", "--json")
    listener = start("ota", "--rx-device", air, *FREQ, *words, until="listening")
    command("ota", "--tx-device", air, *FREQ, *SWEEP, "--scheme", PAM_DMT, ON_OFF)
    result, said = listener.communicate(timeout=HANG_S)
    assert [(p["scheme"], p["packets_ok"]) for p in json.loads(result)["points"]] == [(copy, 5)]
    assert (listener.returncode, "Give this end --scheme FILE.py:NAME" in said) == (1, True)


def published():
    """For each row of the table in docs/schemes.md: its name, its rate, and its two SNRs."""
    text = (ROOT / "docs/schemes.md").read_text().partition("## Which scheme wins where")[2]
    rows = re.findall(r"^\| `?(\w+).* \| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|$", text, re.M)
    return {name: tuple(map(float, numbers)) for name, *numbers in rows}


def assert_needs(snr_db, rate, **settings):
    curve = simulate.packets([snr_db - 0.3, snr_db + 0.3], packets=80, **settings)
    assert curve.loss[0] > 0.1 > curve.loss[1]
    assert curve.bits_per_chip[1] / (1 - curve.loss[1]) == pytest.approx(rate, abs=0.006)


@pytest.mark.parametrize("name", ["DCO", "Flip", *(kind.__name__ for kind in EXAMPLES)])
@pytest.mark.slow
def test_each_scheme_needs_the_published_snrs(name):
    known = {kind.__name__: {"scheme": kind()} for kind in EXAMPLES}
    settings = (known | {"DCO": {"scheme": "dco", "modulation": "qpsk"}, "Flip": {}})[name]
    rate, peak_db, mean_db = published()[name]
    assert_needs(peak_db, rate, axis="peak-snr", headroom="auto", **settings)
    assert_needs(mean_db, rate, **settings)


@pytest.mark.slow
def test_the_published_winners():
    rows, ladder = {k: row for k, row in published().items() if row[0] == 0.42}, _modes.ladder()
    assert [min(rows, key=lambda name: rows[name][k]) for k in (1, 2)] == ["OnOff", "Flip"]
    assert rows["DCO"][1] == ladder[2].peak_snr_db >= rows["OnOff"][1] + 1
    assert_needs(14.8, 0.66, axis="peak-snr", headroom="auto", scheme=OnOff(), fec="ldpc-5/6")
    assert (ladder[3].peak_snr_db > 14.8 + 0.3, ladder[3].bits_per_chip < 0.66) == (True, True)


def test_it_has_another_colour_than_the_mode_beside_it(tmp_path):
    words = ("--snr", 9, 12, "--packets", 2, "--mode", 1, "--scheme", ON_OFF)
    command("per", *words, "--out", tmp_path / "a.svg")
    strokes = set(re.findall(r"stroke: (#\w{6})", (tmp_path / "a.svg").read_text()))
    assert len(strokes & {colour.lower() for colour in plots.COLOURS}) == 2
