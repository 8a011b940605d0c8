# SPDX-License-Identifier: GPL-3.0-or-later
# ruff: noqa: RUF009
"""Each setting of the modem, declared once. CONTRIBUTING.md has the recipe for a new one.

The C++ structures, the keywords, the stubs, the flags and GRC's parameters follow from this table.
The build reads it before anything is compiled, so it imports nothing of ours.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

TX, RX = ("tx",), ("rx",)
BOTH = TX + RX


class OwnScheme:
    """The base of modem.Scheme, which this file cannot import."""


@dataclass(frozen=True)
class Setting:
    name: str
    type: Any
    default: Any
    # The ends of a link that take the setting.
    ends: tuple[str, ...]
    # Its name in GRC, and its help on the command line and in C++.
    label: str
    help: str
    unit: str = ""
    # The lowest and the highest number that the modem takes.
    limits: tuple[float, float] | None = None
    # The words that it takes, or the name of their list in _native.
    choices: tuple[str, ...] | str = ()
    # The ends that take "auto" besides the choices.
    auto: tuple[str, ...] = ()
    # Further conditions for GRC to test. At run time, the code that uses the setting tests them.
    asserts: tuple[str, ...] = ()
    # The blocks that have another default.
    default_in: Mapping[str, Any] = field(default_factory=dict)
    # A running block can change it, with set_NAME().
    live: bool = False
    # Its tab in GRC's dialog, and whether the block's face hides it.
    tab: str = ""
    hide: str = "part"

    def default_for(self, block: str) -> Any:
        return self.default_in.get(block, self.default)


def _setting(ends: tuple[str, ...], default: Any, label: str, text: str, **more: Any) -> Any:
    return field(default=default, metadata={"ends": ends, "label": label, "help": text, **more})


# The families of settings. Each gives its members their ends, their tab, and whether they are live.
_waveform = partial(_setting, BOTH, tab="Waveform")
_framing = partial(_setting, TX, tab="Waveform")
_coding = partial(_setting, TX, live=True, hide="none")
_level = partial(_setting, TX, live=True, tab="Level")
_loading = partial(_setting, TX, live=True, tab="Loading")
_decoding = partial(_setting, RX, live=True, hide="none")


@dataclass(frozen=True)
class Table:
    """A new setting goes at the end, since C++ and Python can give these by position."""

    fft_len: int = _waveform(
        256,
        "FFT length",
        "the number of subcarriers, N",
        asserts=(
            "8 <= fft_len <= 16384 and fft_len % 2 == 0",
            "scheme not in ('aco', 'laco') or fft_len % 4 == 0",
        ),
    )
    cp_len: int = _waveform(
        16,
        "Prefix length",
        "the cyclic prefix",
        unit="chips",
        asserts=("0 <= cp_len <= fft_len and cp_len % 1 == 0",),
    )
    sps: int = _waveform(2, "Samples per chip", "samples per chip", limits=(2, 64))
    scheme: str | OwnScheme = _setting(
        BOTH,
        "flip",
        "Scheme",
        "the unipolar scheme, or a modem.Scheme of your own",
        choices="SCHEMES",
        auto=RX,
        default_in={"packet_rx": "auto", "usrp_rx": "auto"},
        hide="none",
    )
    baseband: bool = _waveform(False, "Baseband", "real samples, for light, wire or an LF board")
    pulse: str = _waveform(
        "auto",
        "Sender's pulse",
        "the sender's pulse; auto is rrc, or positive at baseband",
        choices="PULSES",
        auto=BOTH,
    )
    modulation: str = _coding("16qam", "Modulation", "the modulation", choices="MODULATIONS")
    fec: str = _coding("ldpc-1/2", "Code", "the code", choices="FECS")
    bias: float | None = _level(
        None,
        "Bias",
        "the residual carrier; by default 0, or 3 to 4.5 for dco",
        unit="sigmas",
        asserts=("bias is None or (1 if scheme == 'dco' else 0) <= bias <= 10",),
    )
    amplitude: float = _level(
        0.7, "Peak amplitude", "the peak, where full scale is 1", asserts=("0 < amplitude <= 1",)
    )
    padding: int = _framing(
        0,
        "Padding",
        "zeros at each end of a burst; a radio has 100 us by default",
        unit="samples",
        limits=(0, 2**20),
        default_in={"usrp_tx": None},
    )
    headroom: float | str = _level(
        5.0,
        "Headroom",
        "holds peaks to this, for more power; a radio has auto by default",
        unit="sigmas",
        limits=(1, 10),
        default_in={"usrp_tx": "auto"},
        hide="none",
    )
    combiner: str | Callable[..., Any] = _decoding(
        "auto",
        "Combiner",
        "the combiner; auto is iterative, or plain for dco",
        choices="COMBINERS",
        auto=RX,
        asserts=(
            "scheme != 'dco' or combiner in ('auto', 'plain')",
            "scheme not in ('laco', 'eu') or combiner in ('auto', 'plain', 'iterative')",
        ),
    )
    detector: str = _decoding(
        "envelope",
        "Detector",
        "the detector; auto tries the carrier on a packet that failed",
        choices="DETECTORS",
        asserts=("not baseband or detector != 'carrier'",),
    )
    effort: str = _decoding(
        "normal",
        "Effort",
        "the work on a packet that failed; a radio has auto, which does less while it is behind",
        choices="EFFORTS",
        default_in={"usrp_rx": "auto"},
        hide="part",
    )
    layers: int | None = _setting(
        TX,
        None,
        "Layers",
        "the number of layers; by default 4 for laco, and 3 for eu",
        asserts=(
            "layers is None or layers == 1 or (scheme in ('laco', 'eu') and layers in range(1, 7))",
            "scheme != 'laco' or fft_len % 2**((layers or 4) + 1) == 0",
            "scheme != 'laco' or fft_len >= 2**((layers or 4) + 2)",
        ),
        hide="${ 'none' if scheme in ('laco', 'eu') else 'part' }",
    )
    mode: int | None = _coding(
        None,
        "Mode",
        "all of the best settings for a rate: see gr_unipolar modes",
        asserts=("mode is None or mode in range(11)",),
        hide="${ 'part' if mode is None else 'none' }",
    )
    # Python takes a file's name or an array too, and keeps a tuple.
    profile: Any = _loading(
        None,
        "Profile",
        "loads bits, power and code for the SNRs of bins 0 to N/2, as rx --save-profile gives them",
        hide="${ 'none' if profile else 'part' }",
    )
    margin: float = _loading(
        1.0, "Margin", "the SNR that the loading leaves unused", unit="dB", limits=(-40, 40)
    )
    predistort: float = _level(
        1.0,
        "Predistortion",
        "the exponent of a diode receiver's law: 2 for a square law",
        unit="exponent",
        limits=(1, 3),
        asserts=("predistort == 1 or pulse != 'rrc'",),
    )
    threads: int = _setting(
        RX, 0, "Threads (0 for all)", "threads that decode; 0 is one for each core", limits=(0, 64)
    )
    continuous: bool = _framing(False, "Zeros when idle", "sends zeros between bursts")


SETTINGS = {f.name: Setting(f.name, f.type, f.default, **f.metadata) for f in fields(Table)}
# Only packet_tx has a stream to fill between bursts.
BLOCK_ONLY = ("continuous",)


def settings_of(end: str) -> list[Setting]:
    """The settings that "tx" or "rx" takes."""
    return [setting for setting in SETTINGS.values() if end in setting.ends]


def choices_of(setting: Setting, end: str, native: object) -> tuple[str, ...]:
    """The words that one end takes for a setting. `native` is the module _native."""
    listed = setting.choices
    words: tuple[str, ...] = getattr(native, listed) if isinstance(listed, str) else listed
    return ("auto",) * (end in setting.auto) + words
