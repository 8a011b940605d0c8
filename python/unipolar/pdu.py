# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes into and out of a flowgraph, for scripts."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

__all__ = ["Sink", "finish", "send"]

PORT = pmt.intern("pdus")


def send(block: gr.basic_block, payload: bytes) -> None:
    """Queue one packet at a `packet_tx`."""
    vector = pmt.init_u8vector(len(payload), np.frombuffer(payload, np.uint8).tolist())
    block.to_basic_block()._post(PORT, pmt.cons(pmt.make_dict(), vector))


def finish(block: gr.basic_block) -> None:
    """Tell a `packet_tx` that no more will come, so that its flowgraph can end."""
    done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
    block.to_basic_block()._post(pmt.intern("system"), done)


class Sink(gr.basic_block):
    """Calls `handler(payload, metadata)` for each PDU on its port "pdus".

    The call comes from the block's own thread. An exception is logged, and the block goes on.
    Keep a reference to it while its flowgraph runs, as with any block written in Python.
    """

    def __init__(self, handler: Callable[[bytes, dict[str, Any]], object]) -> None:
        super().__init__("pdu_sink", None, None)
        self._handler = handler
        self.message_port_register_in(PORT)
        self.set_msg_handler(PORT, self._unpack)

    def stop(self) -> bool:
        """In GNU Radio 3.10.1, the end of the input can overtake its last PDUs."""
        while self.finished() and self.nmsgs(PORT):
            self._unpack(self.delete_head_nowait(PORT))
        return True

    def _unpack(self, message: Any) -> None:
        payload = bytes(pmt.u8vector_elements(pmt.cdr(message)))
        try:
            self._handler(payload, pmt.to_python(pmt.car(message)) or {})
        except Exception:  # or GNU Radio would end the block's thread
            logging.getLogger("gnuradio.unipolar").exception("a pdu.Sink's handler failed")
