# SPDX-License-Identifier: GPL-3.0-or-later
"""A combiner of the user's own, as a function, wherever one is taken."""

import numpy as np
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import arrays, simulate, theory

import helpers
import oracle
from helpers import command_json, decode, payloads, receive, transmit


def subtract(first, second, _):
    return first - second


def negate(first, second, _):
    return second - first


def raises(*_):
    raise KeyError("no such thing")


def short(first, *_):
    return first[1:]


def not_a_number(first, *_):
    return first * np.nan


FAULTS = [(raises, "KeyError"), (short, "shape"), (not_a_number, "NaN")]


@pytest.mark.parametrize("scheme", ["flip", "aco"])
@pytest.mark.parametrize("fec", ["none", "1/2", "ldpc-1/2"])
def test_what_it_returns_is_what_is_decoded(random, scheme, fec):
    sent = payloads(random, 4, 500)
    heard = oracle.radio(transmit(sent, scheme=scheme, fec=fec), random, 25)
    assert receive(heard, scheme=scheme, combiner=subtract) == sent
    assert receive(heard, scheme=scheme, combiner=negate) == []


def test_one_call_gets_a_whole_burst_at_the_transmitters_scale(random):
    calls = []

    def spy(first, second, noise_variance):
        calls.append((first.copy(), second.copy(), noise_variance))
        return first - second

    (packet,) = decode(
        oracle.radio(transmit([random.bytes(1500)]), random, 25), combiner=spy, details=True
    )
    ((first, second, variance),) = calls
    assert np.mean((first - second) ** 2) == pytest.approx(1, rel=0.1)
    assert 10 * np.log10(0.5 / variance) == pytest.approx(25, abs=1)
    symbols = packet.chips.reshape(-1, 2, 272)[:, :, 16:]
    assert np.array_equal([symbols[:, 0].ravel(), symbols[:, 1].ravel()], [first, second])


def test_arrays_and_simulations_take_it(random):
    chips = random.normal(size=544 * 3).astype(np.float32)
    assert np.allclose(
        arrays.demodulate(chips, combiner=subtract), oracle.demodulate(chips, 256, 16), atol=1e-4
    )
    assert simulate.ber(12, combiner=subtract).ber[0] == pytest.approx(theory.qam_ber(12), rel=0.2)


@pytest.mark.slow
def test_the_commands_take_it_from_a_file(tmp_path, air):
    (file := tmp_path / "mine.py").write_text("def minus(a, b, _):\n    return a - b\n")
    both = ("--combiner", "plain", f"{file}:minus")
    for words in (
        ("ber", "--snr", 12, "--scheme", "flip"),
        (
            "ota",
            "--device",
            f"{air},pace=fast",
            "--freq",
            "915M",
            "--packets",
            5,
            "--tx-gain",
            30,
            "--mod",
            "16qam",
            "--fec",
            "none",
        ),
    ):
        plain, own = command_json(*words, *both, cwd=tmp_path)["points"]
        assert own["combiner"] == both[2]
        assert own["ber"] == pytest.approx(plain["ber"], rel=0.25)
        assert plain["ber"] > 0
    assert "has no 'plus'" in helpers.refusal("ber", "--combiner", f"{file}:plus")


@pytest.mark.parametrize(("function", "word"), FAULTS)
def test_a_faulty_one_is_named(function, word):
    heard = transmit([b"one", b"two"])
    for call in (
        lambda: decode(heard, combiner=function),
        lambda: arrays.demodulate(np.ones(544), combiner=function),
        lambda: simulate.ber(10, combiner=function),
    ):
        with pytest.raises(ValueError, match=f"{function.__name__} .*{word}"):
            call()


@pytest.mark.parametrize(("function", "word"), FAULTS)
def test_a_faulty_one_costs_a_flowgraph_its_packets_and_no_more(function, word, capfd):
    got, block = helpers.receive_in_flowgraph(
        blocks.vector_source_c(transmit([b"one", b"two"])), combiner=function
    )
    assert (got.payloads, block.packets_bad()) == ([], 2)
    printed = "".join(capfd.readouterr())
    assert function.__name__ in printed
    assert word in printed


def test_the_radio_block_takes_it_and_can_change_it(air):
    flowgraph, got = gr.top_block(), helpers.Collector()
    sender, receiver = unipolar.usrp_tx(air, headroom=5), unipolar.usrp_rx(air, combiner=subtract)
    flowgraph.connect(sender)
    flowgraph.msg_connect(receiver, "pdus", got, "pdus")
    flowgraph.start()
    helpers.wait_until(lambda: receiver.modem.nitems_read(0))
    sender.send(b"mine")
    helpers.wait_until(lambda: got.payloads)
    receiver.modem.set_combiner(negate)
    sender.send(b"spoilt")
    helpers.wait_until(receiver.modem.packets_bad)
    flowgraph.stop()
    flowgraph.wait()
    sender.close()
    receiver.close()
    assert set(got.payloads) == {b"mine"}
