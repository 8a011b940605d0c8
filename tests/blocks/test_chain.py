# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem cut open at the paper's blocks, against the closed one."""

import functools
import itertools

import chains
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import _native

import helpers
import oracle
from helpers import Collector, loss, payloads, receive, transmit

CASES = [("flip", "1/2"), ("aco", "1/2"), ("flip", "ldpc-1/2")]


def sent_by_chain(packets, **settings):
    return chains.sent_by(chains.sender(**settings), packets)


def heard_by_chain(samples, row=None, cut=10**7):
    flowgraph, row, got = gr.top_block(), row or chains.receiver(), Collector()
    flowgraph.connect(blocks.vector_source_c(samples), *row)
    flowgraph.msg_connect(row[-1], "pdus", got, "pdus")
    helpers.run_to_end(flowgraph, cut)
    return got


def on_air(samples):
    """The same channel and noise at any SNR."""
    return lambda snr_db: oracle.radio(samples, np.random.default_rng(5), snr_db)


@functools.cache
def reference(scheme, fec):
    """Packets, their channel, and the SNR at which packet_rx with the paper's filters loses a
    fifth of them."""
    sent = payloads(np.random.default_rng(1), 300, 500)
    channel, low, high = on_air(transmit(sent, scheme=scheme, fec=fec)), 4.0, 14.0
    while high - low > 0.05:
        middle = (low + high) / 2
        lost = loss(sent, receive(channel(middle), scheme=scheme, combiner="threshold"))
        low, high = (middle, high) if lost > 0.2 else (low, middle)
    return sent, channel, high


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "fec"), CASES)
def test_either_end_of_the_chain_is_within_three_tenths_of_a_db(scheme, fec):
    sent, channel, snr_db = reference(scheme, fec)
    assert (
        loss(sent, heard_by_chain(channel(snr_db + 0.3), chains.receiver(scheme)).payloads) <= 0.2
    )
    heard = on_air(sent_by_chain(sent, scheme=scheme, fec=fec))(snr_db + 0.3)
    assert loss(sent, receive(heard, scheme=scheme, combiner="threshold")) <= 0.2


@pytest.mark.slow
def test_algorithm_1_in_numpy_is_within_three_tenths_of_a_db_in_both_forms():
    sent, channel, snr_db = reference("flip", "1/2")
    heard, variance = channel(snr_db + 0.3), 0.5 / 10 ** ((snr_db + 0.3) / 10)
    assert loss(sent, receive(heard, combiner=chains.algorithm_1)) <= 0.2
    own = chains.Pairs(functools.partial(chains.filtered, noise_variance=variance))
    assert loss(sent, heard_by_chain(heard, chains.receiver(filters=[own])).payloads) <= 0.2


@pytest.mark.parametrize(("gain", "count"), [(1e-3, 5), (300, 5), (-1, 0), (0, 0), (np.nan, 0)])
def test_the_decoder_allows_for_any_positive_gain_and_no_other(random, gain, count):
    sent = payloads(random, 5, 500)
    row = chains.receiver(filters=[blocks.multiply_const_ff(gain)])
    assert heard_by_chain(oracle.radio(transmit(sent), random, 16), row).payloads == sent[:count]
    assert (row[-1].packets_ok(), row[-1].packets_bad()) == (count, 5 - count)


@pytest.mark.parametrize("scheme", ["flip", "aco", "dco"])
def test_every_modulation_and_code_crosses_both_ways(random, scheme):
    made, sent = [], []
    for modulation, fec in itertools.product(_native.MODULATIONS, _native.FECS):
        settings = {"scheme": scheme, "modulation": modulation, "fec": fec}
        sent += payloads(random, 2, random.integers(1, 400))
        made += [sent_by_chain(sent[-2:-1], **settings), transmit(sent[-1:], **settings)]
    heard = oracle.radio(np.concatenate(made), random, 60)
    assert receive(heard, scheme=scheme) == sent
    assert heard_by_chain(heard, chains.receiver(scheme), cut=4097).payloads == sent


def test_a_packet_has_packet_rxs_metadata(random):
    heard = oracle.radio(transmit(payloads(random, 3, 500)), random, 20)
    closed, _ = helpers.receive_in_flowgraph(blocks.vector_source_c(heard), combiner="threshold")
    for ours, theirs in zip(heard_by_chain(heard).metas, closed.metas, strict=True):
        assert ours == pytest.approx(theirs, abs=0.7)


@pytest.mark.parametrize("count", [2000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_no_packet_of_any_length_modulation_or_code_is_lost(random, count):
    flowgraph, row, got = gr.top_block(), [*chains.sender(), *chains.receiver()], Collector()
    flowgraph.connect(*row)
    flowgraph.msg_connect(row[-1], "pdus", got, "pdus")
    sent = [random.bytes(int(size)) for size in 1500 ** random.uniform(size=count)]
    flowgraph.start()
    for index, packet in enumerate(sent):
        if index % 5 == 0:
            row[0].set_modulation(random.choice(_native.MODULATIONS))
            row[0].set_fec(random.choice(_native.FECS))
            helpers.wait_until(lambda index=index: row[0].packets_sent() > index - 10)
        unipolar.pdu.send(row[0], packet)
    unipolar.pdu.finish(row[0])
    helpers.wait_for_end(flowgraph)
    assert got.payloads == sent


def test_a_lone_packet_comes_out_with_nothing_behind_it():
    flowgraph, row, got = gr.top_block(), [*chains.sender(), *chains.receiver()], Collector()
    flowgraph.connect(*row)
    flowgraph.msg_connect(row[-1], "pdus", got, "pdus")
    flowgraph.start()
    for count, size in enumerate((1, 500, 65535), 1):
        unipolar.pdu.send(row[0], bytes(size))
        helpers.wait_until(lambda count=count: len(got.payloads) == count)
    flowgraph.stop()
    flowgraph.wait()
    assert [len(payload) for payload in got.payloads] == [1, 500, 65535]


@pytest.mark.parametrize("damage", ["cut", "noise", "nan", "scheme"])
def test_a_damaged_burst_costs_only_itself(random, damage):
    sent = payloads(random, 5, 500)
    made = helpers.bursts(sent)
    if damage == "cut":
        made[2] = made[2][:6000]
    elif damage == "scheme":
        made[2] = transmit(sent[2:3], scheme="aco")
    else:
        made[2][4000:14000] = np.nan if damage == "nan" else oracle.noise(random, 10000, 0.1)
    row = chains.receiver()
    assert heard_by_chain(np.concatenate(made), row).payloads == sent[:2] + sent[3:]
    assert row[0].packets_refused() + row[-1].packets_bad() == 1


def test_the_tags_are_as_documented():
    flowgraph, row, sink = gr.top_block(), chains.sender(), blocks.vector_sink_c()
    flowgraph.connect(*row, sink)
    message = pmt.cons(pmt.to_pmt({"colour": "red"}), pmt.init_u8vector(9, 1))
    row[0].to_basic_block()._post(unipolar.pdu.PORT, message)
    unipolar.pdu.finish(row[0])
    helpers.run_to_end(flowgraph)
    places = {str(tag.key): tag.offset for tag in sink.tags()}
    assert (places["tx_sob"], places["colour"], places["tx_eob"]) == (0, 0, len(sink.data()) - 1)

    flowgraph, chips = gr.top_block(), blocks.vector_sink_f()
    flowgraph.connect(blocks.vector_source_c(sink.data()), unipolar.burst_receiver(), chips)
    helpers.run_to_end(flowgraph)
    tags = {str(tag.key): pmt.to_python(tag.value) for tag in chips.tags()}
    assert len(chips.data()) == 544 * tags["unipolar_burst"]["symbols"]
    page = (helpers.ROOT / "docs/chain.md").read_text()
    assert [key for key in (*tags, *tags["unipolar_burst"]) if f"`{key}`" not in page] == []


def logged(flowgraph, capfd):
    helpers.run_to_end(flowgraph)
    return "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("block", "item", "tag"),
    [
        ("packet_decoder", 1j, "unipolar_burst"),
        ("burst_framer", 1.0, "unipolar_burst"),
        ("equalizer", 1.0, "frame_start"),
    ],
)
def test_a_block_that_needs_a_tag_says_when_it_gets_none(capfd, block, item, tag):
    flowgraph, outputs = gr.top_block(), [blocks.null_sink(4)] * (block != "packet_decoder")
    flowgraph.connect(helpers.source_of(np.full(9000, item)), getattr(unipolar, block)(), *outputs)
    assert f"no {tag} tag" in logged(flowgraph, capfd)


@pytest.mark.parametrize(
    ("cp_len", "dropped", "words"),
    [(32, 5, "more chips came"), (8, 5, "only 528 of its 544 chips"), (16, 0, "")],
)
def test_a_symbol_of_another_length_is_counted_and_named(capfd, cp_len, dropped, words):
    flowgraph, row = gr.top_block(), chains.sender()
    row[2] = unipolar.flip_framer(256, cp_len)
    flowgraph.connect(*row, blocks.null_sink(8))
    for _ in range(5):
        unipolar.pdu.send(row[0], b"short")
    unipolar.pdu.finish(row[0])
    said = logged(flowgraph, capfd)
    assert (row[3].packets_dropped(), said.count("must give 544 for each symbol")) == (dropped,) * 2
    assert words in said


def test_the_decoder_names_a_demodulator_of_another_scheme_and_counts_each_packet_once(
    random, capfd
):
    row = chains.receiver("aco")
    row[-2] = unipolar.dco_demodulator()
    heard_by_chain(transmit(payloads(random, 3, 100), scheme="aco"), row)
    assert "".join(capfd.readouterr()).count("more subcarriers came") == row[-1].packets_bad() == 3


@pytest.mark.parametrize("interferer", ["none", "tone"])
def test_a_lone_burst_comes_out_of_the_interference_filter(random, interferer):
    transmitter, row, flowgraph = unipolar.packet_tx(), chains.receiver(), gr.top_block()
    channel = unipolar.radio_channel(delay_chips=0.4, interferer=interferer)
    flowgraph.connect(transmitter, channel, unipolar.interference_filter(), *row)
    flowgraph.start()
    for count, size in enumerate((500, 1, 77, 3000), 1):
        unipolar.pdu.send(transmitter, random.bytes(size))
        helpers.wait_until(lambda count=count: row[-1].packets_ok() == count)
    flowgraph.stop()
    flowgraph.wait()
