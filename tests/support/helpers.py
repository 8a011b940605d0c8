# SPDX-License-Identifier: GPL-3.0-or-later
"""Running blocks, the modem and the command."""

import json
import os
import subprocess
import sys
import threading
import time
import types
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import modem
from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._diagnosis import Symptoms, explain
from gnuradio.unipolar._survey.tuned import Tuning

ROOT = Path(__file__).parents[2]
COMMAND = ROOT / "build/bin/gr_unipolar"
# A guard against a hang, and no measure of speed.
HANG_S = int(os.environ.get("UNIPOLAR_HANG_S", "240"))
# Runs a command in an empty network namespace.
OFFLINE = ["unshare", "-n" if os.geteuid() == 0 else "-rn"]


def run_to_end(flowgraph, *arguments):
    flowgraph.start(*arguments)
    wait_for_end(flowgraph)


def wait_for_end(flowgraph):
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    waiter.join(HANG_S)
    assert not waiter.is_alive(), "the flowgraph did not end"


def wait_until(condition):
    deadline = time.monotonic() + HANG_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def tag(offset, key, value=pmt.PMT_T):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


def source_of(data, tags=()):
    make = blocks.vector_source_c if np.iscomplexobj(data) else blocks.vector_source_f
    return make(np.asarray(data).tolist(), False, 1, list(tags))


def sink_for(block):
    is_complex = block.output_signature().sizeof_stream_item(0) == gr.sizeof_gr_complex
    return blocks.vector_sink_c() if is_complex else blocks.vector_sink_f()


def through(data, *row, tags=(), cut=10**7, with_tags=False):
    """`data` through a row of blocks, none of which makes more than `cut` items at a time."""
    flowgraph, sink = gr.top_block(), sink_for(row[-1])
    flowgraph.connect(source_of(data, tags), *row, sink)
    run_to_end(flowgraph, cut)
    found = [(t.offset, str(t.key)) for t in sink.tags()]
    return (np.array(sink.data()), found) if with_tags else np.array(sink.data())


class Collector(unipolar.pdu.Sink):
    def __init__(self):
        super().__init__(
            lambda payload, meta: (self.payloads.append(payload), self.metas.append(meta))
        )
        self.payloads, self.metas = [], []


def receive_in_flowgraph(source, *row, cut=10**7, **settings):
    flowgraph, receiver, got = gr.top_block(), unipolar.packet_rx(**settings), Collector()
    flowgraph.connect(source, *row, receiver)
    flowgraph.msg_connect(receiver, "pdus", got, "pdus")
    run_to_end(flowgraph, cut)
    return got, receiver


def payloads(random, count, size):
    return [random.bytes(size) for _ in range(count)]


def bursts(packets, **settings):
    transmitter = modem.Transmitter(**settings)
    return [transmitter.burst(packet) for packet in packets]


def transmit(packets, **settings):
    return np.concatenate(bursts(packets, **settings))


def decode(samples, **settings):
    receiver = modem.Receiver(**settings)
    return receiver.push(samples) + receiver.flush()


def receive(samples, **settings):
    return [packet.payload for packet in decode(samples, **settings) if packet.ok]


def loss(sent, received):
    assert set(received) <= set(sent), "a wrong packet was delivered"
    assert len(set(received)) == len(received), "a packet was delivered twice"
    return (len(sent) - len(received)) / len(sent)


def command(*words, status=0, wrapper=(), **options):
    """Runs gr_unipolar, and checks its exit status and that it showed no traceback."""
    options = {"text": "input" not in options} | options
    result = subprocess.run(
        [*wrapper, COMMAND, *map(str, words)],
        capture_output=True,
        timeout=HANG_S,
        check=False,
        **options,
    )
    assert result.returncode == status, result.stderr
    assert "Traceback" not in str(result.stderr)
    return result


def command_json(*words, **options):
    return json.loads(command(*words, "--json", **options).stdout)


def refusal(*words, status=2):
    """The one line that the command fails with."""
    (line,) = command(*words, status=status).stderr.splitlines()
    return line


def start(*words, until=None):
    """Starts gr_unipolar, and waits for a line on standard error that holds `until`."""
    process = subprocess.Popen(
        [COMMAND, *map(str, words)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    if until:
        assert any(until in line for line in process.stderr), f"it never said '{until}'"
    return process


def python(*words, **options):
    """Runs a new Python, and returns what it printed."""
    return run_program(sys.executable, *words, **options)


def run_program(*words, timeout=HANG_S, **options):
    """Runs a program that must succeed, and returns what it printed."""
    words = list(map(str, words))
    result = subprocess.run(
        words, capture_output=True, text=True, timeout=timeout, check=False, **options
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def findings(samples, radio=None, **settings):
    is_real = not np.iscomplexobj(samples)
    settings = Settings(baseband=is_real, **{"detector": "envelope"} | settings)
    symptoms = Symptoms(samples.astype("f4" if is_real else "c8"), settings, Tuning(2e6))
    return [types.SimpleNamespace(**found) for found in explain(symptoms, radio)]
