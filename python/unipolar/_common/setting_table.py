# SPDX-License-Identifier: GPL-3.0-or-later
# ruff: noqa: RUF009
"""Each setting of the modem, declared once. CONTRIBUTING.md has the recipe for a new one.

The C++ structures, the keywords, the stubs, the flags and GRC's parameters follow from this table.
The build reads it before anything is compiled, so it imports nothing of ours.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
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


def _setting(default: Any, ends: tuple[str, ...], label: str, text: str, **more: Any) -> Any:
    return field(default=default, metadata={"ends": ends, "label": label, "help": text, **more})


@dataclass(frozen=True)
class Table:
    """A new setting goes at the end, since C++ and Python can give these by position."""

    fft_len: int = _setting(
        256,
        BOTH,
        "FFT length",
        "the number of subcarriers, N",
        asserts=(
            "8 <= fft_len <= 16384 and fft_len % 2 == 0",
            "scheme not in ('aco', 'laco') or fft_len % 4 == 0",
        ),
        tab="Waveform",
    )
    cp_len: int = _setting(
        16,
        BOTH,
        "Prefix length",
        "the cyclic prefix",
        unit="chips",
        asserts=("0 <= cp_len <= fft_len and cp_len % 1 == 0",),
        tab="Waveform",
    )
    sps: int = _setting(
        2, BOTH, "Samples per chip", "samples per chip", limits=(2, 64), tab="Waveform"
    )
    scheme: str | OwnScheme = _setting(
        "flip",
        BOTH,
        "Scheme",
        "the unipolar scheme, or a modem.Scheme of your own",
        choices="SCHEMES",
        auto=RX,
        default_in={"packet_rx": "auto", "usrp_rx": "auto"},
        hide="none",
    )
    baseband: bool = _setting(
        False, BOTH, "Baseband", "real samples, for light, wire or an LF board", tab="Waveform"
    )
    pulse: str = _setting(
        "auto",
        BOTH,
        "Sender's pulse",
        "the sender's pulse; auto is rrc, or positive at baseband",
        choices="PULSES",
        auto=BOTH,
        tab="Waveform",
    )
    modulation: str = _setting(
        "16qam", TX, "Modulation", "the modulation", choices="MODULATIONS", live=True, hide="none"
    )
    fec: str = _setting("ldpc-1/2", TX, "Code", "the code", choices="FECS", live=True, hide="none")
    bias: float | None = _setting(
        None,
        TX,
        "Bias",
        "the residual carrier; by default 0, or 3 to 4.5 for dco",
        unit="sigmas",
        asserts=("bias is None or (1 if scheme == 'dco' else 0) <= bias <= 10",),
        live=True,
        tab="Level",
    )
    amplitude: float = _setting(
        0.7,
        TX,
        "Peak amplitude",
        "the peak, where full scale is 1",
        asserts=("0 < amplitude <= 1",),
        live=True,
        tab="Level",
    )
    padding: int = _setting(
        0,
        TX,
        "Padding",
        "zeros at each end of a burst; a radio has 100 us by default",
        unit="samples",
        limits=(0, 2**20),
        default_in={"usrp_tx": None},
        tab="Waveform",
    )
    headroom: float | str = _setting(
        5.0,
        TX,
        "Headroom",
        "holds peaks to this, for more power; a radio has auto by default",
        unit="sigmas",
        limits=(1, 10),
        default_in={"usrp_tx": "auto"},
        live=True,
        tab="Level",
        hide="none",
    )
    combiner: str | Callable[..., Any] = _setting(
        "auto",
        RX,
        "Combiner",
        "the combiner; auto is iterative, or plain for dco",
        choices="COMBINERS",
        auto=RX,
        asserts=(
            "scheme != 'dco' or combiner in ('auto', 'plain')",
            "scheme not in ('laco', 'eu') or combiner in ('auto', 'plain', 'iterative')",
        ),
        live=True,
        hide="none",
    )
    detector: str = _setting(
        "envelope",
        RX,
        "Detector",
        "the detector; auto tries the carrier on a packet that failed",
        choices="DETECTORS",
        asserts=("not baseband or detector != 'carrier'",),
        live=True,
        hide="none",
    )
    effort: str = _setting(
        "normal",
        RX,
        "Effort",
        "the work on a packet that failed; a radio has auto, which does less while it is behind",
        choices="EFFORTS",
        default_in={"usrp_rx": "auto"},
        live=True,
    )
    layers: int | None = _setting(
        None,
        TX,
        "Layers",
        "the number of layers; by default 4 for laco, and 3 for eu",
        asserts=(
            "layers is None or layers == 1 or (scheme in ('laco', 'eu') and layers in range(1, 7))",
            "scheme != 'laco' or fft_len % 2**((layers or 4) + 1) == 0",
            "scheme != 'laco' or fft_len >= 2**((layers or 4) + 2)",
        ),
        hide="${ 'none' if scheme in ('laco', 'eu') else 'part' }",
    )
    mode: int | None = _setting(
        None,
        TX,
        "Mode",
        "all of the best settings for a rate: see gr_unipolar modes",
        asserts=("mode is None or mode in range(11)",),
        live=True,
        hide="${ 'part' if mode is None else 'none' }",
    )
    # Python takes a file's name or an array too, and keeps a tuple.
    profile: Any = _setting(
        None,
        TX,
        "Profile",
        "loads bits, power and code for the SNRs of bins 0 to N/2, as rx --save-profile gives them",
        live=True,
        tab="Loading",
        hide="${ 'none' if profile else 'part' }",
    )
    margin: float = _setting(
        1.0,
        TX,
        "Margin",
        "the SNR that the loading leaves unused",
        unit="dB",
        limits=(-40, 40),
        live=True,
        tab="Loading",
    )
    predistort: float = _setting(
        1.0,
        TX,
        "Predistortion",
        "the exponent of a diode receiver's law: 2 for a square law",
        unit="exponent",
        limits=(1, 3),
        asserts=("predistort == 1 or pulse != 'rrc'",),
        live=True,
        tab="Level",
    )
    threads: int = _setting(
        0, RX, "Threads (0 for all)", "threads that decode; 0 is one for each core", limits=(0, 64)
    )
    continuous: bool = _setting(
        False, TX, "Zeros when idle", "sends zeros between bursts", tab="Waveform"
    )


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
