# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem over a channel that is written apart from it."""

import numpy as np
import pytest
from gnuradio import analog, blocks, gr
from gnuradio.unipolar import _native, modem, theory
from hypothesis import given
from hypothesis import strategies as st

import oracle
from helpers import bursts, decode, payloads, receive, receive_in_flowgraph, transmit


@pytest.mark.parametrize("count", [300, pytest.param(10_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("snr_db", [None, 30])
@pytest.mark.parametrize("max_gap", [0, 3000])
def test_each_packet_arrives_once(random, tmp_path, snr_db, max_gap, count):
    sent, path = payloads(random, count, 40), tmp_path / "heard"
    made = bursts(sent)
    spaced = [np.pad(burst, (0, random.integers(max_gap + 1))) for burst in made[:-1]]
    power = np.mean(np.abs(np.concatenate(made[:100])) ** 2)
    oracle.radio(np.concatenate([*spaced, made[-1]]), random, snr_db, power=power).tofile(path)
    got, _ = receive_in_flowgraph(blocks.file_source(gr.sizeof_gr_complex, str(path)))
    path.unlink()
    assert got.payloads == sent


def test_the_default_iterates_only_on_a_packet_that_would_fail(random):
    samples = oracle.radio(transmit(payloads(random, 200, 500), fec="none"), random, 17)
    pairs = list(zip(decode(samples, combiner="threshold"), decode(samples), strict=True))
    assert all((first.evm_db == default.evm_db) == first.ok for first, default in pairs)
    assert sum(default.ok for _, default in pairs) > sum(first.ok for first, _ in pairs) + 20


def test_long_packets_at_any_level_in_60_db(random):
    sent = payloads(random, 100, 4096)
    heard = [
        oracle.radio(b, random, 30) * 10 ** random.choice([-1.5, 0, 1.5])
        for b in bursts(sent, fec="none")
    ]
    assert receive(np.concatenate(heard)) == sent


def test_the_longest_packet_holds_its_timing(random):
    sent = payloads(random, 2, 65535)
    assert receive(oracle.radio(transmit(sent, modulation="qpsk"), random, 12)) == sent


@pytest.mark.parametrize(
    "make",
    [
        lambda: analog.noise_source_c(analog.GR_GAUSSIAN, 1, 7),
        lambda: blocks.null_source(gr.sizeof_gr_complex),
        lambda: analog.sig_source_c(1, analog.GR_CONST_WAVE, 0, 0.3),
        lambda: analog.sig_source_c(1, analog.GR_COS_WAVE, 0.0123, 0.3),
    ],
    ids=["noise", "zeros", "constant", "tone"],
)
@pytest.mark.parametrize("count", [10**7, pytest.param(10**8, marks=pytest.mark.slow)])
def test_an_empty_channel_gives_nothing(make, count):
    got, receiver = receive_in_flowgraph(make(), blocks.head(gr.sizeof_gr_complex, count))
    assert (got.payloads, receiver.packets_bad(), receiver.nitems_read(0)) == ([], 0, count)


@given(
    link=st.fixed_dictionaries(
        {
            "scheme": st.sampled_from(_native.SCHEMES),
            "fft_len": st.sampled_from([8, 12, 64, 100, 256, 1024, 4096]),
            "cp_len": st.integers(0, 8),
            "sps": st.integers(2, 7),
        }
    ),
    modulation=st.sampled_from(_native.MODULATIONS),
    fec=st.sampled_from(_native.FECS),
    sent=st.lists(st.binary(min_size=1, max_size=300), min_size=1, max_size=3),
    seed=st.integers(0, 99),
)
def test_any_settings_carry_any_bytes(link, modulation, fec, sent, seed):
    # Each further layer of LACO halves the FFT.
    layers = 1 if link["scheme"] == "laco" and link["fft_len"] % 64 else None
    samples = transmit(sent, modulation=modulation, fec=fec, layers=layers, **link)
    assert (
        receive(oracle.radio(samples, np.random.default_rng(seed), 55, link["sps"]), **link) == sent
    )


@given(cuts=st.lists(st.integers(0, 40_000), max_size=30))
def test_the_result_does_not_depend_on_how_the_stream_is_cut(cuts):
    random = np.random.default_rng(0)
    samples = oracle.radio(transmit(payloads(random, 6, 200)), random, 10)
    receiver = modem.Receiver()
    found = [
        p for piece in np.split(samples, sorted(cuts)) for p in receiver.push(piece)
    ] + receiver.flush()

    def facts(packets):
        return [(p.payload, p.ok, p.sample_offset, p.snr_db, str(p.evm_db)) for p in packets]

    assert facts(found) == facts(decode(samples))
    assert len(found) == 6


@pytest.mark.parametrize("scheme", _native.SCHEMES)
@pytest.mark.parametrize("snr_db", [16, 25])
def test_metadata_is_true(random, scheme, snr_db):
    made = bursts(payloads(random, 40, 300), scheme=scheme, modulation="qpsk")
    samples = np.concatenate([np.zeros(777), *made])
    samples += oracle.noise(
        random, samples.size, 4 * np.mean(np.abs(made) ** 2) / 10 ** (snr_db / 10)
    )
    found = decode(samples, scheme=scheme, combiner="plain")
    assert [p.sample_offset for p in found] == [777 + k * made[0].size for k in range(40)]
    assert np.mean([p.snr_db for p in found]) == pytest.approx(snr_db, abs=0.3)
    if snr_db == 25:  # DCO's bias takes nine tenths of its power, and each layer takes some
        cost_db = 10 * (scheme == "dco") + theory.layering_cost_db(found[0].layers)
        assert np.mean([p.evm_db for p in found]) == pytest.approx(cost_db - 25, abs=0.5)


@pytest.mark.parametrize("bias", [0, 0.25, 0.5, 1])
@pytest.mark.parametrize("snr_db", [6, 8, 12, 25])
@pytest.mark.quick("6-0", "6-1", "8-0.5", "12-0.25", "25-0", "25-1")
def test_the_snr_counts_a_bias_of_any_size(random, bias, snr_db):
    samples = transmit(payloads(random, 40, 300), modulation="bpsk", bias=bias)
    found = decode(oracle.radio(samples, random, snr_db))
    assert np.mean([p.snr_db for p in found]) == pytest.approx(snr_db, abs=0.7)


@pytest.mark.parametrize("step", [0.01, 0.04])
def test_the_snr_counts_the_rounding_where_noise_is_below_one_step(random, step):
    exact = oracle.radio(transmit(payloads(random, 20, 300), modulation="qpsk"), random, 50)
    found = decode(step * np.round(exact / step))
    rounding = 2 * step**2 / 12
    snr_db = 10 * np.log10(4 * np.mean(np.abs(exact) ** 2) / rounding)
    assert np.mean([p.snr_db for p in found]) == pytest.approx(snr_db, abs=1.5)


def test_the_envelope_needs_no_steady_phase(random):
    sent = payloads(random, 50, 500)
    samples = oracle.radio(transmit(sent), random, 25)
    assert receive(samples * np.exp(1j * np.cumsum(random.normal(0, 0.05, samples.size)))) == sent


def test_a_dc_offset_in_the_band_does_no_harm(random):
    sent = payloads(random, 50, 500)
    assert receive(oracle.radio(transmit(sent, fec="none"), random, 30) + (0.02 + 0.02j)) == sent


@given(
    value=st.sampled_from([np.nan, np.inf, -np.inf, 3e38, 1e9]),
    place=st.floats(0, 0.999),
    baseband=st.booleans(),
)
def test_a_wild_sample_costs_at_most_the_packet_that_it_touches(value, place, baseband):
    sent = payloads(np.random.default_rng(0), 5, 100)
    samples = transmit(sent, baseband=baseband)
    samples[int(place * samples.size)] = value
    got = receive(samples, baseband=baseband)
    assert got in (sent, [packet for k, packet in enumerate(sent) if k != int(5 * place)])


@given(share=st.floats(0, 1), size=st.sampled_from([10, 4000]))
def test_a_cut_off_burst_does_not_hide_the_packet_after_it(share, size):
    first, second = bursts([bytes(size), b"second"])
    assert receive(np.r_[first[: int(share * first.size)], second]) in (
        [b"second"],
        [bytes(size), b"second"],
    )


def test_an_echo_does_not_find_a_burst_twice(random):
    sent, made = payloads(random, 20, 100), []
    for burst in bursts(sent, bias=1):
        burst[-160:] = 0  # with no last marker, the search cannot skip the burst
        made.append(burst)
    assert receive(oracle.radio(np.concatenate(made), random, 25, echo=(0.5, 3))) == sent


def test_the_largest_symbol_holds_its_timing(random):
    sent, link = payloads(random, 10, 100), {"fft_len": 16384, "cp_len": 16384}
    assert (
        receive(oracle.radio(transmit(sent, modulation="qpsk", **link), random, 18), **link) == sent
    )


def test_a_burst_that_was_cut_off_shows_no_evm(random):
    samples = transmit([random.bytes(1000)])
    (packet,) = decode(samples[: samples.size // 2])
    assert (packet.ok, np.isnan(packet.evm_db)) == (False, True)
