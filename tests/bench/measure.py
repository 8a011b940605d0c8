# SPDX-License-Identifier: GPL-3.0-or-later
"""Timing, in CPU seconds over all threads."""

import time
from typing import NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr

PACKET = np.random.default_rng(0).bytes(1500)
SNR_DB = 30
TRIES = 3


class Rate(NamedTuple):
    """Per CPU-second."""

    samples: float
    bits: float = 0.0
    intact: float | None = None


def timed(job):
    start = time.process_time()
    result = job()
    return time.process_time() - start, result


def best(trial):
    return max(trial() for _ in range(TRIES))


def replay(samples, repeats):
    """A source of `samples` from memory, over and over, as cheap as GNU Radio has."""
    size = samples.dtype.itemsize
    make = blocks.vector_source_c if size == gr.sizeof_gr_complex else blocks.vector_source_f
    source = make(samples.tolist(), True)
    source.set_min_output_buffer(0, 1 << 17)  # the buffer after the head is the subject's affair
    return source, blocks.head(size, samples.size * repeats)


def stream_rate(make_block, samples, repeats):
    """Input items per CPU-second, for the whole of source, block and null sink."""

    def trial():
        flowgraph, block = gr.top_block(), make_block()
        sink = blocks.null_sink(block.output_signature().sizeof_stream_item(0))
        flowgraph.connect(*replay(samples, repeats), block, sink)
        return Rate(samples.size * repeats / timed(flowgraph.run)[0])

    return best(trial)


def intact_in(store):
    messages = (store.get_message(i) for i in range(store.num_messages()))
    return sum(bytes(pmt.u8vector_elements(pmt.cdr(message))) == PACKET for message in messages)
