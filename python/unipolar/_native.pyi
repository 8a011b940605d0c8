# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

from ._combiners import Combiner
from ._profiles import FileName
from ._settings import Settings

SIMD: str
MAX_PAYLOAD: int
MODE_COUNT: int
DEFAULT_MARGIN_DB: float
TRAINING: list[float]
OPENING_CHIPS: int
SCHEMES: tuple[str, ...]
MODULATIONS: tuple[str, ...]
FECS: tuple[str, ...]
COMBINERS: tuple[str, ...]
DETECTORS: tuple[str, ...]
EFFORTS: tuple[str, ...]
PULSES: tuple[str, ...]

def parse_rows(
    text: str, separator: str, width: int
) -> tuple[NDArray[np.float64], NDArray[np.uint8]]: ...

class hermitian_modulator(gr.basic_block):
    def __init__(self, fft_len: int = 256) -> None: ...

class hermitian_demodulator(gr.basic_block):
    def __init__(self, fft_len: int = 256) -> None: ...

class flip_framer(gr.basic_block):
    def __init__(self, fft_len: int = 256, cp_len: int = 16) -> None: ...

class subframe_recombiner(gr.basic_block):
    def __init__(self, fft_len: int = 256, cp_len: int = 16) -> None: ...

class aco_modulator(gr.basic_block):
    def __init__(self, fft_len: int = 256, cp_len: int = 16) -> None: ...

class aco_demodulator(gr.basic_block):
    def __init__(self, fft_len: int = 256, cp_len: int = 16) -> None: ...

class dco_modulator(gr.basic_block):
    def __init__(self, fft_len: int = 256, cp_len: int = 16, bias_db: float = 10.0) -> None: ...
    def set_bias_db(self, bias_db: float) -> None: ...

class dco_demodulator(gr.basic_block):
    def __init__(self, fft_len: int = 256, cp_len: int = 16, bias_db: float = 10.0) -> None: ...

class layered_modulator(gr.basic_block):
    def __init__(
        self,
        fft_len: int = 256,
        cp_len: int = 16,
        *,
        scheme: str = "laco",
        layers: int | None = None,
    ) -> None: ...

class layered_demodulator(gr.basic_block):
    def __init__(
        self,
        fft_len: int = 256,
        cp_len: int = 16,
        *,
        scheme: str = "laco",
        layers: int | None = None,
        modulation: str = "16qam",
        combiner: str = "iterative",
    ) -> None: ...
    def set_combiner(self, combiner: str) -> None: ...

class negative_clipper(gr.basic_block):
    def __init__(self, *, enabled: bool = True) -> None: ...
    def set_enabled(self, enabled: bool) -> None: ...

class threshold_detector(gr.basic_block):
    def __init__(
        self,
        fft_len: int = 256,
        cp_len: int = 16,
        threshold: float | None = None,
        *,
        scheme: str = "flip",
        enabled: bool = True,
    ) -> None: ...
    def set_enabled(self, enabled: bool) -> None: ...
    def set_threshold(self, threshold: float | None) -> None: ...
    def threshold(self) -> float: ...

class mmse_combiner(gr.basic_block):
    def __init__(self, fft_len: int = 256, cp_len: int = 16, *, scheme: str = "flip") -> None: ...

class iterative_combiner(gr.basic_block):
    def __init__(
        self,
        fft_len: int = 256,
        cp_len: int = 16,
        *,
        modulation: str = "16qam",
        scheme: str = "flip",
    ) -> None: ...
    def set_modulation(self, modulation: str) -> None: ...

class am_modulator(gr.basic_block):
    def __init__(
        self, sps: int = 2, *, level: float = 0.14, pulse: str = "rrc", carrier: float = 0.0
    ) -> None: ...
    def set_level(self, level: float) -> None: ...

class envelope_detector(gr.basic_block):
    def __init__(self, sps: int = 2, *, gain: float = 1.0) -> None: ...
    def set_gain(self, gain: float) -> None: ...

class preamble_inserter(gr.basic_block):
    def __init__(
        self,
        fft_len: int = 256,
        cp_len: int = 16,
        *,
        symbols: int = 8,
        scheme: str = "flip",
        bias: float = 0.0,
    ) -> None: ...

class frame_synchronizer(gr.basic_block):
    def __init__(
        self,
        fft_len: int = 256,
        cp_len: int = 16,
        *,
        symbols: int = 8,
        scheme: str = "flip",
        sps: int = 2,
    ) -> None: ...

class equalizer(gr.basic_block):
    def __init__(
        self,
        fft_len: int = 256,
        cp_len: int = 16,
        *,
        symbols: int = 8,
        scheme: str = "flip",
        tracking: bool = True,
    ) -> None: ...
    def set_tracking(self, tracking: bool) -> None: ...

class peak_limiter(gr.basic_block):
    def __init__(self, peak: float = 0.7, *, sps: int = 2) -> None: ...
    def set_peak(self, peak: float) -> None: ...

class interference_filter(gr.basic_block):
    def __init__(self, sps: int = 2, *, enabled: bool = True) -> None: ...
    def set_enabled(self, enabled: bool) -> None: ...

class radio_channel(gr.basic_block):
    def __init__(
        self,
        snr_db: float = 30.0,
        *,
        sps: int = 2,
        delay_chips: float = 0.0,
        carrier_offset: float = 0.0,
        clock_ppm: float = 0.0,
        echoes: Sequence[Sequence[float]] = (),
        signal_power: float = 0.0098,
        seed: int = 1,
        doppler: float = 0.0,
        rician_k: float = 0.0,
        interferer: str = "none",
        interferer_db: float = 10.0,
        interferer_offset: float = 0.25,
        compression: float = 0.0,
    ) -> None: ...
    def set_interferer_db(self, interferer_db: float) -> None: ...
    def set_snr_db(self, snr_db: float) -> None: ...
    def set_carrier_offset(self, carrier_offset: float) -> None: ...

class packet_tx(gr.basic_block):
    def __init__(
        self,
        fft_len: int = 256,
        cp_len: int = 16,
        *,
        sps: int = 2,
        scheme: str = "flip",
        modulation: str = "16qam",
        fec: str = "1/2",
        bias: float | None = None,
        pulse: str = "auto",
        amplitude: float = 0.7,
        padding: int = 0,
        baseband: bool = False,
        continuous: bool = False,
        headroom: float | str = 5.0,
        layers: int | None = None,
        mode: int | None = None,
        profile: FileName | ArrayLike | None = None,
        margin: float = 1.0,
    ) -> None: ...
    def set_mode(self, mode: int | None) -> None: ...
    def set_profile(self, profile: FileName | ArrayLike | None) -> None: ...
    def set_margin(self, margin: float) -> None: ...
    def set_headroom(self, headroom: float | str) -> None: ...
    def set_modulation(self, modulation: str) -> None: ...
    def set_fec(self, fec: str) -> None: ...
    def set_bias(self, bias: float | None) -> None: ...
    def set_amplitude(self, amplitude: float) -> None: ...
    def packets_sent(self) -> int: ...
    def latest_tx_time(self) -> float: ...
    def packets_dropped(self) -> int: ...

class packet_rx(gr.basic_block):
    def __init__(
        self,
        fft_len: int = 256,
        cp_len: int = 16,
        *,
        sps: int = 2,
        scheme: str = "flip",
        combiner: str | Combiner = "auto",
        detector: str = "envelope",
        baseband: bool = False,
        pulse: str = "auto",
        effort: str = "normal",
    ) -> None: ...
    def set_effort(self, effort: str) -> None: ...
    def profile(self) -> list[float]: ...
    def set_combiner(self, combiner: str | Combiner) -> None: ...
    def set_detector(self, detector: str) -> None: ...
    def snr_db(self) -> float: ...
    def packets_ok(self) -> int: ...
    def packets_by_carrier(self) -> int: ...
    def packets_bad(self) -> int: ...
    def packets_refused(self) -> int: ...
    def refusal(self) -> str: ...
    def packets_dropped(self) -> int: ...
    def overflows(self) -> int: ...

# The rest is private.

class Geometry:
    subcarriers: int
    symbol_len: int
    sigma_x: float
    min_bias: float
    layers: int
    is_layered: bool
    combiners: list[str]
    def __init__(
        self, scheme: str, fft_len: int, cp_len: int, layers: int | None = None
    ) -> None: ...
    def bin(self, subcarrier: int, /) -> int: ...
    def modulate(self, carriers: ArrayLike, bias: float, /) -> NDArray[np.float32]: ...
    def combine(
        self, chips: ArrayLike, combiner: str, noise: float, envelope: bool, /
    ) -> NDArray[np.float32]: ...
    def demodulate(
        self,
        chips: ArrayLike,
        combiner: str | Combiner,
        modulation: str,
        noise: float,
        envelope: bool,
        taps: Sequence[float],
        /,
    ) -> NDArray[np.complex64]: ...
    def transform(self, repeats: int, /) -> None: ...

def owners(block: gr.basic_block, /) -> int: ...
def backlog(block: gr.basic_block, port: str, /) -> int: ...
def is_stopping() -> bool: ...
def qam_map(labels: ArrayLike, modulation: str, /) -> NDArray[np.complex64]: ...
def qam_decide(points: ArrayLike, modulation: str, /) -> NDArray[np.uint8]: ...
def qam_bits(modulation: str, /) -> int: ...
def plan(settings: Settings, size: int, /) -> dict[str, Any]: ...
def code_rate(fec: str, /) -> float: ...
def fitted_threshold(snr_db: ArrayLike, /) -> Any: ...

class Transmitter:
    warning: str
    def __init__(self, settings: Settings, /) -> None: ...
    def burst(self, payload: bytes, changed: Settings | None, /) -> NDArray[Any]: ...

class Receiver:
    packets_ok: int
    packets_by_carrier: int
    packets_bad: int
    refusal: str
    refused_sample: int
    def __init__(self, settings: Settings, details: bool, /) -> None: ...
    def push(self, samples: NDArray[Any], packets: list[Any], /) -> None: ...
    def flush(self, packets: list[Any], /) -> None: ...
    def profile(self) -> NDArray[np.float32]: ...

class IdealLink:
    def __init__(self, settings: Settings, /) -> None: ...
    def send(self, payload: NDArray[np.uint8], /) -> NDArray[np.float32]: ...
    def receive(
        self, chips: ArrayLike, noise: float, envelope: bool, taps: Sequence[float], /
    ) -> NDArray[np.uint8]: ...

class Tuner:
    def __init__(self, rate: float, chip_rate: float, offset: float, sps: int, /) -> None: ...
    def push(self, samples: ArrayLike, /) -> NDArray[np.complex64]: ...
    def flush(self) -> NDArray[np.complex64]: ...

class Resampler:
    def __init__(self, in_rate: float, out_rate: float, /) -> None: ...
    def push(self, samples: ArrayLike, /) -> NDArray[np.complex64]: ...
    def flush(self) -> NDArray[np.complex64]: ...

def radio_resampler(in_rate: float, out_rate: float, /) -> gr.basic_block: ...
