# SPDX-License-Identifier: GPL-3.0-or-later
"""A model of a light link, made of GNU Radio's own blocks. Its help text is in grc/."""

import math

import numpy as np
from gnuradio import analog, blocks, gr
from gnuradio import filter as filters
from numpy.typing import NDArray

from .. import _native
from .._common.settings import checked, in_range

# The mean power of an unbiased baseband burst from packet_tx, at its default amplitude.
BASEBAND_POWER = 0.0081


def diffuse_taps(tau_chips: float, sps: int = 1) -> NDArray[np.float64]:
    """exp(-t / tau) over 16 chips, with unit energy at one sample per chip."""
    scale = np.linalg.norm(np.exp(-np.arange(16) / tau_chips))
    taps = np.exp(-np.arange(16 * sps) / (sps * tau_chips))
    return np.asarray(taps / (scale * taps[:sps].sum()))


class intensity_channel(gr.hier_block2):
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
        curve: str = "linear",
    ) -> None:
        sps, seed = in_range("sps", sps, 1, 64, int), checked("seed", seed, int)
        stream = gr.io_signature(1, 1, gr.sizeof_float)
        super().__init__("intensity_channel", stream, stream)
        self._noise = analog.noise_source_f(analog.GR_GAUSSIAN, 0, seed)
        self._noise_at_0_db = sps * in_range("signal_power", signal_power, 0, 1e12)
        self.set_snr_db(snr_db)

        def pole(name: str, corner: float) -> float:
            return math.exp(-2 * math.pi * in_range(name, corner, 0, sps / 2) / sps)

        # Even an ideal LED has a top, or one infinite sample would stay in the filters for good.
        top = in_range("saturation", saturation, 0, 100) or 1e6
        ceiling = blocks.min_ff(1, 1)  # rail_ff turns infinity into NaN
        self.connect(analog.sig_source_f(1, analog.GR_CONST_WAVE, 0, top), (ceiling, 1))
        # Each curve keeps a default burst near its power.
        scale, square = blocks.multiply_const_ff, blocks.multiply_ff()
        curves = {
            "linear": [],
            "square": [square, scale(4.5)],
            "tanh": [scale(4), blocks.transcendental("tanh"), scale(0.29)],
            "knee": [blocks.add_const_ff(-0.06), _native.negative_clipper(), scale(1.5)],
        }
        if curve not in curves:
            raise ValueError(f"curve must be one of {', '.join(curves)}, not '{curve}'")
        if curve == "square":
            self.connect(ceiling, (square, 1))
        led = [_native.negative_clipper(), ceiling, *curves[curve]]
        if led_bandwidth:
            led.append(filters.single_pole_iir_filter_ff(1 - pole("led_bandwidth", led_bandwidth)))
        if in_range("tau_chips", tau_chips, 0, 16):
            led.append(filters.fir_filter_fff(1, diffuse_taps(tau_chips, sps).tolist()))
        self._light = analog.sig_source_f(sps, analog.GR_SIN_WAVE, flicker_rate, flicker, ambient)
        amplifier = [scale(gain)]
        if high_pass:
            feedback = [1, -pole("high_pass", high_pass)]
            amplifier.append(filters.iir_filter_ffd([1, -1], feedback, False))
        adder = blocks.add_ff()
        self.connect(self, *led, adder, *amplifier, self)
        self.connect(self._noise, (adder, 1))
        self.connect(self._light, (adder, 2))

    def set_snr_db(self, snr_db: float) -> None:
        """The SNR after the matched filter, for a signal of `signal_power`."""
        ratio = 10 ** (in_range("snr_db", snr_db, -100, math.inf) / 10)
        self._noise.set_amplitude(math.sqrt(self._noise_at_0_db / ratio))

    def set_ambient(self, ambient: float) -> None:
        """The steady light, in the units of the signal."""
        self._light.set_offset(ambient)
