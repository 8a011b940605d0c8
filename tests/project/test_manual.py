# SPDX-License-Identifier: GPL-3.0-or-later
"""The README's figures are those of the modem and its sensitivity table."""

import re

from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._modes import PACKET_BYTES, Case, bits_per_chip, ladder, needs_db
from gnuradio.unipolar.radio._setup import DEFAULT_RATE

from helpers import ROOT

README = (ROOT / "README.md").read_text()


def kbit_per_s(**settings):
    """At the default sample rate."""
    return round(bits_per_chip(Settings(**settings)) * DEFAULT_RATE / Settings.sps / 1e3)


def test_the_readmes_table_has_each_settings_rate_and_peak_snr():
    rows = re.findall(r"^\| (mode \d+|the defaults)[^|]* \| (\d+) \| (\S+) \|$", README, re.M)
    truth = {
        f"mode {mode.number}": (kbit_per_s(mode=mode.number), mode.peak_snr_db) for mode in ladder()
    }
    names = Settings.scheme, Settings.modulation, Settings.fec
    default_db = needs_db()[Case(*names, bytes=PACKET_BYTES, headroom="auto")]
    truth["the defaults"] = kbit_per_s(), default_db
    shown = {name: (int(rate), float(peak_db)) for name, rate, peak_db in rows}
    assert shown == {name: truth[name] for name in shown}
    assert {"mode 0", "the defaults", f"mode {ladder()[-1].number}"} <= shown.keys()
    assert f"the default sample rate of {DEFAULT_RATE / 1e6:g} MS/s" in README
    assert f"The defaults carry their {kbit_per_s()} kbit/s" in README


def test_the_readme_has_the_snrs_under_a_limit_on_the_mean_power():
    flip = {"modulation": "qpsk", "fec": "ldpc-1/2"}
    laco = {"scheme": "laco", "fec": "ldpc-3/4", "layers": 4}
    flip_db, laco_db = (needs_db()[Case(**names, bytes=PACKET_BYTES)] for names in (flip, laco))
    assert (
        f"Flip with QPSK carries {kbit_per_s(**flip)} kbit/s at an SNR of {flip_db} dB."
        f" Layered ACO with 16-QAM carries {kbit_per_s(**laco)} kbit/s at {laco_db} dB"
    ) in " ".join(README.split())


def test_the_readme_links_to_every_page():
    pages = [page.name for page in ROOT.glob("docs/*.md")]
    assert [name for name in pages if f"](docs/{name})" not in README] == []
