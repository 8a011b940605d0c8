# SPDX-License-Identifier: GPL-3.0-or-later
"""Unipolar OFDM for GNU Radio: Flip-, ACO- and DCO-OFDM over amplitude modulation.

The blocks are here. With no flowgraph, `modem` sends and receives packets, `recordings` reads and
writes files, `arrays` has the blocks' kernels, `simulate` measures error rates and `theory` gives
the closed forms. `radio` has the radio set-up, and `pdu` has helpers for flowgraph scripts.
"""

import ctypes
import importlib
import sys
from types import ModuleType

from ._tools import doctor as _doctor

try:
    from ._native import (
        aco_demodulator,
        aco_modulator,
        am_modulator,
        burst_framer,
        burst_receiver,
        dco_demodulator,
        dco_modulator,
        diode_channel,
        diversity_combiner,
        envelope_detector,
        equalizer,
        flip_framer,
        frame_synchronizer,
        hermitian_demodulator,
        hermitian_modulator,
        interference_filter,
        iterative_combiner,
        layered_demodulator,
        layered_modulator,
        mmse_combiner,
        negative_clipper,
        packet_decoder,
        packet_encoder,
        packet_rx,
        packet_tx,
        peak_limiter,
        preamble_inserter,
        radio_channel,
        subframe_recombiner,
        threshold_detector,
    )

    # Loading it registers type=virtual, whether or not UHD's bindings came first.
    ctypes.CDLL(str(_doctor.VIRTUAL_USRP))
except (ImportError, OSError) as error:
    raise ImportError(_doctor.explain_import(error)) from error

from . import arrays, modem, pdu, radio, recordings
from ._blocks.intensity_channel import intensity_channel
from ._blocks.link.block import link
from ._blocks.meters.ber_meter import ber_meter, prbs_source
from ._blocks.meters.rx_monitor import rx_monitor
from ._common.profiles import profile_sink
from .radio._usrp_rx import usrp_rx
from .radio._usrp_tx import usrp_tx

__version__: str = _doctor.build_facts()["version"]
__all__ = [
    "aco_demodulator",
    "aco_modulator",
    "am_modulator",
    "arrays",
    "ber_meter",
    "burst_framer",
    "burst_receiver",
    "dco_demodulator",
    "dco_modulator",
    "diode_channel",
    "diversity_combiner",
    "envelope_detector",
    "equalizer",
    "flip_framer",
    "frame_synchronizer",
    "hermitian_demodulator",
    "hermitian_modulator",
    "intensity_channel",
    "interference_filter",
    "iterative_combiner",
    "layered_demodulator",
    "layered_modulator",
    "link",
    "mmse_combiner",
    "modem",
    "negative_clipper",
    "packet_decoder",
    "packet_encoder",
    "packet_rx",
    "packet_tx",
    "pdu",
    "peak_limiter",
    "prbs_source",
    "preamble_inserter",
    "profile_sink",
    "radio",
    "radio_channel",
    "recordings",
    "rx_monitor",
    "subframe_recombiner",
    "threshold_detector",
    "usrp_rx",
    "usrp_tx",
]

# GRC shows a block's help and then its docstring, which it reads in a module of this name.
if "__worker__" not in sys.modules:
    for _block, _text in _doctor.build_facts()["help"].items():
        globals()[_block].__doc__ = _text


def __getattr__(name: str) -> ModuleType:
    """Import `theory` and `simulate` on first use, since SciPy is slow to load."""
    if name in ("theory", "simulate"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
