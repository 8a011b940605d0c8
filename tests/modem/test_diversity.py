# SPDX-License-Identifier: GPL-3.0-or-later
"""Two antennas, over channels in NumPy."""

import json

import numpy as np
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import _native
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import conditions
import helpers
import oracle
from helpers import loss, payloads, receive, transmit


def combined(first, second, cut=10**9):
    combiner = _native.BranchCombiner(2)
    parts = [
        combiner.push(first[k : k + cut], second[k : k + cut]) for k in range(0, first.size, cut)
    ]
    return np.concatenate([*parts, combiner.flush()])


def branches(random, sent, snr_db, gains=(1, 1), linewidth=0.0):
    """The SNR is that of a branch with a gain of 1."""
    clean = oracle.radio(samples := transmit(sent, fec="1/2"), random)
    clean = clean * oracle.phase_noise(random, clean.size, linewidth)
    noise = 4 * np.mean(np.abs(samples) ** 2) / 10 ** (snr_db / 10)
    return [
        (
            gain * np.exp(7j * random.uniform()) * clean + oracle.noise(random, clean.size, noise)
        ).astype("c8")
        for gain in (g(clean.size) if callable(g) else g for g in gains)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("snr_db", "channel"),
    [(4.8, {}), (5.1, {"linewidth": 0.03}), (7.7, {"gains": (1, 0)}), (7.7, {"gains": (0, 1)})],
    ids=["equal", "linewidth", "second dead", "first dead"],
)
def test_the_published_snr_is_enough_and_a_decibel_less_is_not(random, snr_db, channel):
    sent = payloads(random, 400, 500)
    above, below = (
        loss(sent, receive(combined(*branches(random, sent, snr_db - less_db, **channel))))
        for less_db in (0, 1)
    )
    assert above <= 0.1 < below


@pytest.mark.slow
def test_independent_rayleigh_fading(random):
    def fading(count):
        return conditions.fading(random, count, 1e-5)

    losses = []
    for _ in range(6):
        sent = payloads(random, 500, 500)
        losses.append(
            loss(sent, receive(combined(*branches(random, sent, 11.8, (fading, fading)))))
        )
    assert 0.04 < np.mean(losses) <= 0.1


def neighbour(random, kind, count):
    """Of unit power."""
    if kind == "noise":
        return oracle.noise(random, count, 1)
    if kind == "wide":
        wide = signal.lfilter(signal.firwin(63, 0.3), 1, oracle.noise(random, count, 1))
        return wide / wide.std() * conditions.turning(0.1, count)
    keys = np.repeat(random.integers(2, size=count // 40 + 1), 40)[:count]
    level = 2**0.5 * keys * (np.arange(count) // 30_011 % 2) if kind == "keyed" else 1
    return level * conditions.turning(0.27, count)


@pytest.mark.parametrize("kind", ["noise", "tone", "keyed", "wide"])
@pytest.mark.parametrize("spoilt", [0, 1])
@pytest.mark.quick("1-wide")
def test_a_noisier_branch_or_a_neighbour_on_one_costs_under_half_a_decibel(random, kind, spoilt):
    sent = payloads(random, 300, 500)
    heard = branches(random, sent, snr_db := 7.4 + 0.5)
    power = 0.0098 * (9 * 4 / 10 ** (snr_db / 10) if kind == "noise" else 10)
    heard[spoilt] += (power**0.5 * neighbour(random, kind, heard[0].size)).astype("c8")
    assert loss(sent, receive(combined(*heard))) <= 0.1


@pytest.mark.parametrize("gain", [1, 0.3, 0.03])
def test_the_snrs_add_and_the_carrier_detector_keeps_its_phase(random, gain):
    sent = payloads(random, 30, 500)
    packets = helpers.decode(combined(*branches(random, sent, 30, (gain, 1))), detector="carrier")
    assert [packet.payload for packet in packets] == sent
    snr_db = np.mean([packet.snr_db for packet in packets[1:]])
    assert snr_db == pytest.approx(30 + 10 * np.log10(1 + gain**2), abs=0.5)


@given(st.integers(1, 9000), st.integers(0, 20_000), st.sampled_from([0, 1, np.nan, np.inf, 1e30]))
def test_the_cuts_change_nothing_and_a_wild_sample_stays_in_its_place(cut, count, wild):
    random = np.random.default_rng(cut)
    first, second = (oracle.noise(random, count + 1, 1) for _ in range(2))
    first[count // 2] = wild
    whole = combined(first, second)
    np.testing.assert_array_equal(combined(first, second, cut), whole)
    assert whole.size == first.size
    assert np.abs(np.delete(whole, count // 2)).max(initial=0) < 30


@pytest.mark.parametrize("cut", [333, 10**7])
def test_the_block_gives_the_same_samples_and_the_first_inputs_tags(random, cut):
    heard = branches(random, payloads(random, 3, 500), 20, (1, 0.5))
    flowgraph, block, sink = gr.top_block(), unipolar.diversity_combiner(), blocks.vector_sink_c()
    places = [0, 12_345, heard[0].size - 1]
    for port, samples in enumerate([heard[0], np.pad(heard[1], (0, 99))]):
        tags = [helpers.tag(place, f"input {port}") for place in places]
        flowgraph.connect(helpers.source_of(samples, tags), (block, port))
    flowgraph.connect(block, sink)
    helpers.run_to_end(flowgraph, cut)
    np.testing.assert_array_equal(sink.data(), combined(*heard))
    assert [(t.offset, str(t.key)) for t in sink.tags()] == [(k, "input 0") for k in places]
    first_db, second_db = block.loudest_dbfs()
    assert first_db == pytest.approx(10 * np.log10(0.0098 * 1.04), abs=1.3)
    assert first_db - second_db == pytest.approx(10 * np.log10(1.04 / 0.29), abs=0.5)


@pytest.mark.parametrize("channel", [{}, {"delay_chips": 3.3, "clock_ppm": 20}], ids=["0", "late"])
def test_each_lone_burst_of_a_tagged_stream_comes_out_with_nothing_behind_it(random, channel):
    flowgraph, got = gr.top_block(), helpers.Collector()
    sender, combiner, receiver = (
        unipolar.packet_tx(),
        unipolar.diversity_combiner(),
        unipolar.packet_rx(),
    )
    for port in (0, 1):
        flowgraph.connect(
            sender, unipolar.radio_channel(20, seed=port, **channel), (combiner, port)
        )
    flowgraph.connect(combiner, receiver)
    flowgraph.msg_connect(receiver, "pdus", got, "pdus")
    flowgraph.start()
    sent = [random.bytes(size) for size in (1, 500, 77, 3000)]
    for count, packet in enumerate(sent, 1):
        unipolar.pdu.send(sender, packet)
        helpers.wait_until(lambda count=count: len(got.payloads) == count)
    flowgraph.stop()
    flowgraph.wait()
    assert got.payloads == sent


def test_rx_takes_two_channels_of_a_recording(random, original, tmp_path):
    helpers.command("tx", original, "--out", one := tmp_path / "one.cf32")
    clean = oracle.radio(np.pad(np.fromfile(one, "c8"), 5000), random)
    noise = 4 * 0.0098 / 10 ** (5 / 10)
    both = [turn * clean + oracle.noise(random, clean.size, noise) for turn in (1, 1j)]
    np.save(two := tmp_path / "two.npy", np.stack(both, axis=1))
    words = ("rx", "--in", two, "--detector", "envelope")
    assert not helpers.command_json(*words, status=1)["complete"]
    result = helpers.command_json(*words, "--diversity")
    assert (result["complete"], result["snr_db"]) == (True, pytest.approx(8, abs=0.5))
    assert result["branch_levels_dbfs"] == pytest.approx([10 * np.log10(0.0098 + noise)] * 2, abs=1)
    assert "two complex channels" in helpers.refusal("inspect", one, "--diversity")


@pytest.mark.slow
def test_a_virtual_b210_gains_3_db_and_a_b200_is_refused(air, original, tmp_path):
    radio = ("--device", f"{air},model=b210,extra_loss_db=15", "--freq", "915M", "--gain", 50)
    sweep = ("--mod", "qpsk", "--tx-gain", 45, "--packets", 20, "--combiner", "plain", "--force")
    one, two = (
        helpers.command_json("ota", *radio, *sweep, "--out", tmp_path / "o", *more)["points"][0]
        for more in ((), ("--diversity",))
    )
    assert two["snr_db"] - one["snr_db"] == pytest.approx(3, abs=0.5)
    assert two["first_level_dbfs"] == pytest.approx(two["second_level_dbfs"], abs=0.5)

    words = ("--device", f"{air},model=b210,second_loss_db=6", "--freq", "915M", "--diversity")
    receiver = helpers.start("rx", *words, "--gain", 50, "--json", until="listening")
    helpers.command("tx", original, "--device", air, "--freq", "915M")
    result = json.loads(receiver.communicate(timeout=helpers.HANG_S)[0])
    assert result["complete"]
    assert np.subtract(*result["branch_levels_dbfs"]) == pytest.approx(6, abs=0.5)
    for name in ("rx", "ota"):
        words = ("--device", f"{air},model=b200", "--freq", "915M", "--out", tmp_path / "none")
        assert "two receive channels" in helpers.refusal(name, *words, "--diversity")
