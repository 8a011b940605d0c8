# SPDX-License-Identifier: GPL-3.0-or-later
"""The source of texts and test packets."""

import time

import pytest
from gnuradio import gr, unipolar

from helpers import Collector, run_to_end, wait_until


def through_modem(source):
    flowgraph, got = gr.top_block(), Collector()
    transmitter, receiver = unipolar.packet_tx(), unipolar.packet_rx()
    flowgraph.msg_connect(source, "pdus", transmitter, "pdus")
    flowgraph.connect(transmitter, receiver)
    flowgraph.msg_connect(receiver, "pdus", got, "pdus")
    return flowgraph, got


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [b"Test packet %d" % number for number in (1, 2, 3)]),
        ({"text": "Grüße", "size": 9}, ["Grüße  ".encode()] * 3),
        ({"text": "never cut", "size": 2}, [b"never cut"] * 3),
    ],
)
def test_a_count_of_packets_arrives_no_sooner_than_their_periods_and_ends_the_run(
    settings, expected
):
    flowgraph, got = through_modem(
        source := unipolar.packet_source(period=0.05, count=3, **settings)
    )
    start_s = time.monotonic()
    run_to_end(flowgraph)
    assert time.monotonic() - start_s >= 0.15
    assert (got.payloads, source.packets_sent()) == (expected, 3)


def test_the_text_and_the_period_change_at_once_and_the_numbers_outlast_a_restart():
    flowgraph, got = through_modem(source := unipolar.packet_source("first", period=1e6))
    flowgraph.start()
    source.set_period(0.01)
    wait_until(lambda: got.payloads)
    flowgraph.stop()
    flowgraph.wait()
    source.set_text("")
    flowgraph.start()
    wait_until(lambda: got.payloads[-1].startswith(b"Test"))
    flowgraph.stop()
    flowgraph.wait()
    assert got.payloads[0] == b"first"
    assert b"Test packet 1" not in got.payloads


@pytest.mark.parametrize(
    "wrong",
    [
        {"period": 0},
        {"period": float("nan")},
        {"size": 65536},
        {"count": -1},
        {"text": "ü" * 40000},
    ],
    ids=lambda wrong: next(iter(wrong)),
)
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        unipolar.packet_source(**wrong)
