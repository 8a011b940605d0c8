# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes into and out of a flowgraph, for scripts."""

import inspect
import weakref
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from . import _native
from ._blocks.worker import PythonBlock, Worker

__all__ = ["Sink", "finish", "send"]

PORT = pmt.intern("pdus")
_Handler = Callable[[Any, dict[str, Any]], object]


def to_pdu(payload: bytes, metadata: dict[str, Any]) -> Any:
    # PMT's own conversions are slow: those of bytes go through a list of integers.
    pairs = pmt.to_pmt(metadata) if metadata else pmt.make_dict()
    return pmt.cons(pairs, _native.to_vector(memoryview(payload).tobytes()))


def send(block: gr.basic_block, payload: bytes) -> None:
    """Queue one packet at a `packet_tx` or a `link`."""
    block.to_basic_block()._post(PORT, to_pdu(payload, {}))


def finish(block: gr.basic_block) -> None:
    """Tell a `packet_tx` that no more will come, so that its flowgraph can end."""
    done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
    block.to_basic_block()._post(pmt.intern("system"), done)


def _unpacked(message: Any) -> tuple[Any, dict[str, Any]]:
    if not pmt.is_pdu(message):
        value = pmt.to_python(message)
        return value, value if isinstance(value, dict) else {}
    metadata, vector = pmt.to_python(pmt.car(message)) or {}, pmt.cdr(message)
    if pmt.is_u8vector(vector):
        return _native.to_bytes(vector), metadata
    return pmt.to_python(vector), metadata


class _Deliverer(Worker):
    def __init__(self, handler: _Handler) -> None:
        super().__init__()
        self._find_handler: Callable[[], _Handler | None] = lambda: handler
        if inspect.ismethod(handler) and isinstance(handler.__self__, gr.top_block):
            # A flowgraph's own method would keep the flowgraph, and its radios, alive for ever.
            self._find_handler = weakref.WeakMethod(handler)

    def on_pdus(self, message: Any) -> None:
        if (handler := self._find_handler()) is not None:
            handler(*_unpacked(message))


class Sink(PythonBlock):
    """Calls `handler(payload, metadata)` for each message on its port "pdus".

    The payload of a PDU is `bytes` if it holds bytes, and a NumPy array otherwise, as on
    `packet_rx`'s ports `symbols` and `channel`. A dictionary, as on `stats`, is given as both
    arguments. Any other message is given as its Python value, with no metadata.

    The call comes from the block's own thread. An exception is logged, and the block goes on.
    """

    def __init__(self, handler: _Handler) -> None:
        super().__init__("pdu_sink", _Deliverer(handler), inputs=["pdus"])
