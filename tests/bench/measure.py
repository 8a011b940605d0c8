# SPDX-License-Identifier: GPL-3.0-or-later
"""Timing, in CPU seconds over all threads.

A *trial* is a function that does some work once, and returns its Rate. Whatever it needs is
prepared beforehand, by the function that returns it.
"""

import ctypes
import statistics
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr

PACKET = np.random.default_rng(0).bytes(1500)
SNR_DB = 30
ROUNDS = 5


class Rate(NamedTuple):
    """Per CPU-second."""

    samples: float
    bits: float = 0.0


class Spread(NamedTuple):
    median: float
    low: float
    high: float

    @classmethod
    def of(cls, values):
        values = list(values)
        return cls(statistics.median(values), min(values), max(values))

    def __str__(self):
        digits = 0 if self.median >= 30 else 1 if self.median >= 3 else 2
        return "{:.{digits}f} ({:.{digits}f} to {:.{digits}f})".format(*self, digits=digits)


def interleaved(trial, reference):
    """Pairs of results from neighbouring moments, so that a busy host slows both alike."""
    return [(trial(), reference()) for _ in range(ROUNDS)]


def timed(job, *arguments):
    start = time.process_time()
    result = job(*arguments)
    return time.process_time() - start, result


def compiled(folder, compiler, name, *options):
    """Loads one of the C or C++ files in this folder."""
    library, source = folder / f"{name}.so", Path(__file__).with_name(name)
    subprocess.run(
        [compiler, "-O2", "-shared", "-fPIC", source, "-o", library, *options], check=True
    )
    return ctypes.CDLL(str(library))


def replayer(samples):
    """Returns replay(repeats), the two blocks that send `samples` from memory that many times."""
    size = samples.dtype.itemsize
    make = blocks.vector_source_c if size == gr.sizeof_gr_complex else blocks.vector_source_f
    values = samples.tolist()

    def replay(repeats):
        source = make(values, True)
        # The buffer after the head is the subject's affair.
        source.set_min_output_buffer(0, 1 << 17)
        return source, blocks.head(size, samples.size * repeats)

    return replay


def stream(make_block, samples, count=10_000_000, inputs=1):
    """A trial of about `count` input items, for the whole of source, block and null sink."""
    replay, repeats = replayer(samples), max(count // samples.size, 1)

    def trial():
        flowgraph, block = gr.top_block(), make_block()
        sink = blocks.null_sink(block.output_signature().sizeof_stream_item(0))
        source, head = replay(repeats)
        flowgraph.connect(source, head, block, sink)
        for port in range(1, inputs):
            flowgraph.connect(head, (block, port))
        return Rate(samples.size * repeats / timed(flowgraph.run)[0])

    return trial


def intact_in(store):
    messages = (store.get_message(i) for i in range(store.num_messages()))
    return sum(bytes(pmt.u8vector_elements(pmt.cdr(message))) == PACKET for message in messages)
