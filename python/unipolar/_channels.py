# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel models, made of GNU Radio's own blocks. Their help text is in grc/."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import analog, blocks, gr
from gnuradio import filter as filters
from numpy.typing import NDArray

from . import _native

# The mean power of an unbiased burst from packet_tx, or from am_modulator, by default.
BURST_POWER = 0.14**2 / 2
# The same with the positive pulse, which smooths the chips.
BASEBAND_POWER = 0.0081

_SINC_REACH = 12
_RESAMPLER_ARMS = 64


def _checked(name: str, value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value}")
    return value


def diffuse_taps(tau_chips: float, sps: int = 1) -> NDArray[np.float64]:
    """exp(-t / tau) over 16 chips, with unit energy at one sample per chip."""
    scale = np.linalg.norm(np.exp(-np.arange(16) / tau_chips))
    taps = np.exp(-np.arange(16 * sps) / (sps * tau_chips))
    return np.asarray(taps / (scale * taps[:sps].sum()))


class _NoisyChain(gr.hier_block2):
    """A row of blocks with noise added along it, at an SNR that can change."""

    def __init__(self, name: str, size: int, noise: Any, sps: int, signal_power: float) -> None:
        super().__init__(name, gr.io_signature(1, 1, size), gr.io_signature(1, 1, size))
        self._noise = noise
        dimensions = size // gr.sizeof_float
        self._noise_at_0_db = (
            dimensions
            * _checked("sps", sps, 1, 64)
            * _checked("signal_power", signal_power, 0, 1e12)
        )

    def set_snr_db(self, snr_db: float) -> None:
        """The SNR after the matched filter, for a signal of `signal_power`."""
        ratio = 10 ** (_checked("snr_db", snr_db, -100, math.inf) / 10)
        self._noise.set_amplitude(math.sqrt(self._noise_at_0_db / ratio))


class radio_channel(_NoisyChain):
    def __init__(
        self,
        snr_db: float = 30.0,
        *,
        sps: int = 2,
        delay_chips: float = 0.0,
        carrier_offset: float = 0.0,
        clock_ppm: float = 0.0,
        echoes: Sequence[tuple[float, float, float]] = (),
        signal_power: float = BURST_POWER,
        seed: int = 1,
    ) -> None:
        noise = analog.noise_source_c(analog.GR_GAUSSIAN, 0, seed)
        super().__init__("radio_channel", gr.sizeof_gr_complex, noise, sps, signal_power)
        self._sps = sps
        self._rotator = blocks.rotator_cc(0)
        self.set_snr_db(snr_db)
        self.set_carrier_offset(carrier_offset)

        row = []
        if delay_chips or len(echoes):
            row.append(filters.fir_filter_ccc(1, self._path_taps(delay_chips, echoes)))
        if _checked("clock_ppm", clock_ppm, -1e4, 1e4):
            arms = _RESAMPLER_ARMS
            taps = filters.firdes.low_pass_2(arms, arms, 0.5, 0.16, 80)
            row.append(filters.pfb_arb_resampler_ccf(1 / (1 + clock_ppm * 1e-6), taps, arms))
        adder = blocks.add_cc()
        self.connect(self, *row, self._rotator, adder, self)
        self.connect(noise, (adder, 1))

    def set_carrier_offset(self, carrier_offset: float) -> None:
        """As a share of the chip rate."""
        turns = _checked("carrier_offset", carrier_offset, -1, 1) / self._sps
        self._rotator.set_phase_inc(2 * math.pi * turns)

    def _path_taps(
        self, delay_chips: float, echoes: Sequence[tuple[float, float, float]]
    ) -> list[complex]:
        paths = [(1 + 0j, _checked("delay_chips", delay_chips, 0, 1000))]
        for echo in echoes:
            if np.shape(echo) != (3,):
                raise ValueError(f"echoes must each be (dB, delay in chips, degrees), not {echo}")
            gain = 10 ** (echo[0] / 20) * np.exp(1j * np.radians(echo[2]))
            paths.append((gain, delay_chips + _checked("an echo's delay", echo[1], 0, 1000)))
        gains, delays = (np.array(column) for column in zip(*paths, strict=True))
        times = np.arange(-_SINC_REACH, math.ceil(delays.max() * self._sps) + _SINC_REACH)
        lags = times[:, None] - delays * self._sps
        window = np.cos(np.pi / 2 * np.clip(lags / _SINC_REACH, -1, 1)) ** 2
        return [complex(tap) for tap in (np.sinc(lags) * window) @ gains]


class intensity_channel(_NoisyChain):
    def __init__(
        self,
        snr_db: float = 30.0,
        *,
        sps: int = 2,
        tau_chips: float = 0.0,
        led_bandwidth: float = 0.0,
        saturation: float = 0.0,
        ambient: float = 0.0,
        flicker: float = 0.0,
        flicker_rate: float = 1e-4,
        high_pass: float = 0.0,
        gain: float = 1.0,
        signal_power: float = BASEBAND_POWER,
        seed: int = 1,
    ) -> None:
        noise = analog.noise_source_f(analog.GR_GAUSSIAN, 0, seed)
        super().__init__("intensity_channel", gr.sizeof_float, noise, sps, signal_power)
        self.set_snr_db(snr_db)

        def pole(name: str, corner: float) -> float:
            return math.exp(-2 * math.pi * _checked(name, corner, 0, sps / 2) / sps)

        # Even an ideal LED has a top, or one infinite sample would stay in the filters for good.
        top = _checked("saturation", saturation, 0, 100) or 1e6
        ceiling = blocks.min_ff(1, 1)  # rail_ff turns infinity into NaN
        self.connect(analog.sig_source_f(1, analog.GR_CONST_WAVE, 0, top), (ceiling, 1))
        led: list[Any] = [_native.negative_clipper(), ceiling]
        if led_bandwidth:
            led.append(filters.single_pole_iir_filter_ff(1 - pole("led_bandwidth", led_bandwidth)))
        if _checked("tau_chips", tau_chips, 0, 16):
            led.append(filters.fir_filter_fff(1, diffuse_taps(tau_chips, sps).tolist()))
        self._light = analog.sig_source_f(sps, analog.GR_SIN_WAVE, flicker_rate, flicker, ambient)
        amplifier = [blocks.multiply_const_ff(gain)]
        if high_pass:
            amplifier.append(
                filters.iir_filter_ffd([1, -1], [1, -pole("high_pass", high_pass)], False)
            )
        adder = blocks.add_ff()
        self.connect(self, *led, adder, *amplifier, self)
        self.connect(noise, (adder, 1))
        self.connect(self._light, (adder, 2))

    def set_ambient(self, ambient: float) -> None:
        """The steady light, in the units of the signal."""
        self._light.set_offset(ambient)
