# SPDX-License-Identifier: GPL-3.0-or-later
"""A command's flowgraph, whose radio may go at any moment."""

import contextlib
from collections.abc import Iterator

from gnuradio import gr

from ...radio._port import becomes_true
from ...radio._usrp_block import UsrpBlock


@contextlib.contextmanager
def running(flowgraph: gr.top_block, *radios: UsrpBlock) -> Iterator[None]:
    """Raises RadioGoneError at the end, if one of the radios has gone."""
    flowgraph.start()
    try:
        yield
    except RuntimeError:  # a setting that failed may be the first sign
        becomes_true(lambda: any(radio.failure() for radio in radios), 1)
        raise
    finally:
        flowgraph.stop()
        gr.top_block_wait_unlocked(flowgraph._impl)  # its own wait() would swallow an interrupt
        for radio in radios:
            radio._require_radio()
