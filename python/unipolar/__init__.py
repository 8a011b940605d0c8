# SPDX-License-Identifier: GPL-3.0-or-later
"""Unipolar OFDM for GNU Radio: Flip-, ACO- and DCO-OFDM over amplitude modulation.

The blocks are here. `arrays` has their kernels for NumPy, `theory` the closed forms,
`radio` the USRP set-up, and `pdu` helpers for scripts.
"""

import ctypes
import importlib
from types import ModuleType

from . import _diagnosis

try:
    from ._native import (
        aco_demodulator,
        aco_modulator,
        am_modulator,
        dco_demodulator,
        dco_modulator,
        envelope_detector,
        equalizer,
        flip_framer,
        frame_synchronizer,
        hermitian_demodulator,
        hermitian_modulator,
        iterative_combiner,
        mmse_combiner,
        negative_clipper,
        packet_rx,
        packet_tx,
        preamble_inserter,
        radio_channel,
        subframe_recombiner,
        threshold_detector,
    )

    # Loading it registers type=virtual, whether or not UHD's bindings came first.
    ctypes.CDLL(str(_diagnosis.VIRTUAL_USRP))
except (ImportError, OSError) as error:
    raise ImportError(_diagnosis.explain_import(error)) from error

from . import arrays, pdu, radio
from ._channels import intensity_channel
from .radio._blocks import usrp_rx, usrp_tx

__version__: str = _diagnosis.build_facts()["version"]
__all__ = [
    "aco_demodulator",
    "aco_modulator",
    "am_modulator",
    "arrays",
    "dco_demodulator",
    "dco_modulator",
    "envelope_detector",
    "equalizer",
    "flip_framer",
    "frame_synchronizer",
    "hermitian_demodulator",
    "hermitian_modulator",
    "intensity_channel",
    "iterative_combiner",
    "mmse_combiner",
    "negative_clipper",
    "packet_rx",
    "packet_tx",
    "pdu",
    "preamble_inserter",
    "radio",
    "radio_channel",
    "subframe_recombiner",
    "threshold_detector",
    "usrp_rx",
    "usrp_tx",
]

for _block, _text in _diagnosis.build_facts()["help"].items():
    globals()[_block].__doc__ = _text


def __getattr__(name: str) -> ModuleType:
    """Import `theory` on first use, since SciPy is slow to load."""
    if name == "theory":
        return importlib.import_module(".theory", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
