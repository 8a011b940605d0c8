# SPDX-License-Identifier: GPL-3.0-or-later
"""Unipolar OFDM for GNU Radio: Flip-, ACO- and DCO-OFDM over amplitude modulation.

The blocks are here. With no flowgraph, `modem` sends and receives packets, `recordings` reads and
writes files, `arrays` has the blocks' kernels, `simulate` measures error rates and `theory` gives
the closed forms. `radio` has the radio set-up, and `pdu` has helpers for flowgraph scripts.
"""

# ruff: noqa: I001
# An import of a name as itself tells a type checker that the name is public.
import ctypes
import importlib
import sys
import types

from ._tools import doctor as _doctor

try:
    from ._native import *  # noqa: F403 (the blocks that are written in C++)

    # Loading it registers type=virtual, whether or not UHD's bindings came first.
    ctypes.CDLL(str(_doctor.VIRTUAL_USRP))
except (ImportError, OSError) as error:
    raise ImportError(_doctor.explain_import(error)) from error

from . import arrays as arrays, modem as modem, pdu as pdu, radio as radio, recordings as recordings
from ._blocks.intensity_channel import intensity_channel as intensity_channel
from ._blocks.link.block import link as link
from ._blocks.meters.ber_meter import ber_meter as ber_meter, prbs_source as prbs_source
from ._blocks.meters.rx_monitor import rx_monitor as rx_monitor
from ._blocks.packet_source import packet_source as packet_source
from ._common.profiles import profile_sink as profile_sink
from .radio._usrp_rx import usrp_rx as usrp_rx
from .radio._usrp_tx import usrp_tx as usrp_tx

__version__: str = _doctor.build_facts()["version"]
__all__ = [name for name in dir() if name[0] != "_" and name not in sys.stdlib_module_names]

# GRC shows a block's help and then its docstring, which it reads in a module of this name.
if "__worker__" not in sys.modules:
    for _block, _text in _doctor.build_facts()["help"].items():
        globals()[_block].__doc__ = _text


def __getattr__(name: str) -> types.ModuleType:
    """Import `theory` and `simulate` on first use, since SciPy is slow to load."""
    if name in ("theory", "simulate"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
