# SPDX-License-Identifier: GPL-3.0-or-later
"""What is sent and received with no option."""

import chains
import numpy as np
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import _native, recordings
from gnuradio.unipolar.pdu import to_pdu

from helpers import command, decode, receive, receive_in_flowgraph, run_to_end, source_of, transmit


def sent_by(row, metadata=None):
    """The packet that a row of blocks makes of one PDU."""
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(*row, sink)
    row[0].to_basic_block()._post(unipolar.pdu.PORT, to_pdu(b"data", metadata or {}))
    unipolar.pdu.finish(row[0])
    run_to_end(flowgraph)
    (packet,) = decode(np.pad(sink.data(), (0, 100)))
    assert packet.payload == b"data"
    return packet


def test_every_sender_uses_flip_with_16_qam_and_ldpc(original, tmp_path):
    command("tx", original, "--out", path := tmp_path / "a.cf32")
    packets = [
        *decode(transmit([b"data"])),
        *decode(recordings.read(path).samples),
        sent_by([unipolar.packet_tx()]),
        sent_by(chains.sender()),
    ]
    assert {(p.scheme, p.modulation, p.fec) for p in packets} == {("flip", "16qam", "ldpc-1/2")}


def test_receivers_take_the_scheme_from_the_header_unless_they_are_given_one():
    sent = [scheme.encode() for scheme in _native.SCHEMES]
    samples = np.concatenate([transmit([s], scheme=s.decode(), fec="1/2") for s in sent])
    assert receive(samples) == receive_in_flowgraph(source_of(samples))[0].payloads == sent
    assert b"aco" not in receive(samples, scheme="flip")


@pytest.mark.parametrize(
    ("change", "mode"), [({}, 1), ({"mode": 3}, 3), ({"unipolar_mode": 8}, 8)], ids=str
)
def test_a_received_pdu_is_sent_on_in_the_transmitters_mode_unless_the_user_names_one(change, mode):
    (metadata,) = receive_in_flowgraph(source_of(transmit([b"data"], mode=8)))[0].metas
    assert metadata["mode"] == 8
    assert sent_by([unipolar.packet_tx(mode=1)], metadata | change).mode == mode
