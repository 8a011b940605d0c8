# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver under fading, neighbours, curves and carrier offsets, with no option."""

import functools

import numpy as np
import pytest
from gnuradio.unipolar import _native, modem
from gnuradio.unipolar._modes import Case, needs_db
from hypothesis import given
from hypothesis import strategies as st

import oracle
from conditions import air, fading, neighbour, noisy, power, pulses, turning
from helpers import bursts, decode, loss, payloads, receive, transmit


def sent_over_air(random, count, size=500, gap=0, carrier=0.05, **sending):
    """The payloads, their samples with no noise yet, and a burst's mean power.

    The published rows are for the convolutional code, unless they name another."""
    sent = payloads(random, count, size)
    made = bursts(sent, **{"fec": "1/2"} | sending)
    samples = air(np.concatenate([np.pad(burst, (0, gap)) for burst in made]), random, carrier)
    return sent, samples, power(np.concatenate(made))


def loss_beside(random, count, other, over_db=10, snr_db=25, **sending):
    sent, samples, own = sent_over_air(random, count, **sending)
    samples += other(samples.size) * np.float32((own * 10 ** (over_db / 10)) ** 0.5)
    return loss(sent, receive(noisy(samples, random, snr_db, own)))


@pytest.mark.parametrize(
    ("doppler", "rician_k", "most", "sending"),
    [
        (1e-5, 0, 0.03, {}),
        (1e-4, 4, 0.02, {}),
        (1e-4, 4, 0.02, {"headroom": "auto"}),
        (1e-4, 4, 0.05, {"scheme": "dco"}),
        (1e-4, 4, 0.03, {"scheme": "aco", "fft_len": 64}),
        (3e-5, 4, 0.03, {"fft_len": 2048}),
    ],
)
@pytest.mark.quick("0.0001-4-0.02-sending2")
def test_fading(random, doppler, rician_k, most, sending):
    link, losses = {key: value for key, value in sending.items() if key != "headroom"}, []
    # A published bound must hold for any seed, which takes more packets.
    for _ in range(1 if sending else 5):
        sent, samples, own = sent_over_air(random, 300, 1000, **sending)
        heard = noisy(samples * fading(random, samples.size, doppler, rician_k), random, 35, own)
        losses.append(loss(sent, receive(heard, **link)))
    assert np.mean(losses) <= most


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sending", "extra_db"),
    [
        ({"fec": "ldpc-1/2"}, 0),
        ({"scheme": "laco", "fec": "ldpc-1/2"}, 6.5),
        ({"scheme": "eu", "fec": "ldpc-1/2"}, 6),
        ({"mode": 1}, 0),
        ({"mode": 3}, 3),
        ({"profile": [8] * 129}, 0),
    ],
    ids=["ldpc", "laco", "eu", "mode 1", "mode 3", "loaded"],
)
def test_the_same_conditions_hold_for_version_2(random, sending, extra_db):
    """`extra_db` is what these settings need over 16-QAM at rate 1/2."""
    count = 200
    for doppler, rician_k, most in ((1e-5, 0, 0.03), (1e-4, 4, 0.02)):
        sent, samples, own = sent_over_air(random, count, 1000, **sending)
        samples *= fading(random, samples.size, doppler, rician_k)
        assert loss(sent, receive(noisy(samples, random, 35 + extra_db, own))) <= most

    beside = functools.partial(loss_beside, random, count, snr_db=25 + extra_db, gap=700, **sending)
    assert beside(lambda size: turning(0.3, size)) <= 0.01
    assert beside(lambda size: pulses(random, size, 20, 4000), 20) <= 0.01
    assert beside(lambda size: neighbour(random, size, "fsk", 0.16)) <= 0.04
    if "fec" in sending:
        assert beside(lambda size: neighbour(random, size, "ook", 0.16), modulation="qpsk") <= 0.04

    bent = np.square(transmit(sent := payloads(random, count, 500), baseband=True, **sending))
    heard = noisy(oracle.delayed(bent, 0.6, 50).real, random, 14.5 + extra_db, power(bent))
    assert loss(sent, receive(heard, baseband=True)) <= 0.05


@pytest.mark.slow
def test_an_echo_that_fades(random):
    """Losses come in runs, so it takes many packets to measure their share."""
    sent, samples, own = sent_over_air(random, 2500, 1000)
    echo = 0.35 * np.roll(samples, 4) * fading(random, samples.size, 5e-5)
    assert loss(sent, receive(noisy(samples + echo, random, 30, own), detector="auto")) <= 0.02


@pytest.mark.parametrize("gap", [0, 3000])
@pytest.mark.parametrize("frequency", [0.0, 0.1, 0.17, 0.3, -0.2, -0.45, 0.6])
@pytest.mark.quick("0.0-0", "0.1-3000", "0.3-0", "-0.2-3000", "0.6-0")
def test_a_tone(random, frequency, gap):
    """Our carrier is at 0.05, so the markers' tones are at 0.3 and -0.2."""
    assert loss_beside(random, 100, lambda count: turning(frequency, count), gap=gap) <= 0.01


@pytest.mark.parametrize(("over_db", "snr_db"), [(-5, 25), (0, 25), (30, 25), (10, 11)])
def test_a_tone_at_other_levels(random, over_db, snr_db):
    assert (
        loss_beside(random, 50, lambda count: turning(0.22, count), over_db, snr_db, gap=700)
        <= 0.02
    )


@pytest.mark.parametrize("kind", ["ook", "fsk"])
@pytest.mark.parametrize(("frequency", "gap"), [(0.16, 2000), (0.3, 500), (-0.1, 0), (-0.35, 0)])
@pytest.mark.quick("-0.35-0-ook")
def test_a_neighbour_that_comes_and_goes(random, kind, frequency, gap):
    def other(count):
        return neighbour(random, count, kind, frequency)

    assert loss_beside(random, 150, other, gap=gap, modulation="qpsk") <= 0.04


@pytest.mark.parametrize("gap", [0, 1500])
@pytest.mark.quick("0")
def test_pulses(random, gap):
    assert (
        loss_beside(random, 300, lambda count: pulses(random, count, 20, 4000), 20, gap=gap) <= 0.01
    )


@pytest.mark.parametrize("fec", ["ldpc-1/2", "1/2"])
def test_pulses_at_baseband(random, fec):
    samples = transmit(sent := payloads(random, 100, 500), baseband=True, fec=fec)
    heard = (
        noisy(samples, random, 25, power(samples))
        + 3
        + 1.3 * pulses(random, samples.size, 20, 4000).real
    )
    assert loss(sent, receive(heard, baseband=True)) <= 0.03


@pytest.mark.parametrize(
    ("curve", "snr_db", "sending"),
    [
        (np.square, 14.5, {"fec": "1/2"}),
        (lambda x: -np.square(x), 16.5, {"scheme": "aco", "fec": "1/2"}),
        (np.square, 28, {"modulation": "64qam", "fec": "3/4"}),
        (lambda x: np.tanh(3 * x), 20.5, {"modulation": "64qam", "fec": "3/4", "amplitude": 1}),
        (lambda x: np.logaddexp(0, 30 * (x - 0.1)), 25, {"modulation": "64qam"}),
    ],
    ids=["square", "inverted", "square, 64-QAM", "tanh", "knee"],
)
def test_a_curve(random, curve, snr_db, sending):
    bent = curve(transmit(sent := payloads(random, 100, 500), baseband=True, **sending))
    heard = noisy(oracle.delayed(bent, 0.6, 50).real, random, snr_db, power(bent))
    assert loss(sent, receive(heard, baseband=True, scheme=sending.get("scheme", "flip"))) <= 0.05


def test_an_amplifier_that_compresses_on_a_carrier(random):
    sent = payloads(random, 50, 500)
    bent = np.tanh(3 * transmit(sent, modulation="64qam", fec="3/4", amplitude=1).real)
    assert loss(sent, receive(noisy(air(bent, random), random, 26, power(bent)))) == 0


@pytest.mark.parametrize("detector", ["envelope", "carrier"])
@pytest.mark.parametrize("carrier", [0.3, -0.3])
def test_a_far_carrier_is_measured_and_costs_little(random, detector, carrier):
    sent, samples, own = sent_over_air(random, 200, carrier=carrier)
    packets = decode(
        noisy(samples, random, needs_db()[Case(detector=detector)] + 0.3, own), detector=detector
    )
    assert loss(sent, [packet.payload for packet in packets if packet.ok]) <= 0.1
    assert [packet.carrier_offset for packet in packets] == pytest.approx(
        [carrier] * len(packets), abs=1e-3
    )


def test_the_auto_detector_tries_the_envelope_first_and_counts_each(random):
    sent, samples, own = sent_over_air(random, 40)
    echoed = samples - 0.6 * np.roll(samples, 6) * (
        np.arange(samples.size) > samples.size // 2 - 30
    )
    heard, receiver = noisy(echoed, random, 25, own), modem.Receiver(detector="auto")
    packets = receiver.push(heard) + receiver.flush()
    assert [p.payload for p in packets if p.ok] == sent
    detectors = [packet.detector for packet in packets]
    assert detectors[:20] == ["envelope"] * 20
    assert receiver.packets_by_carrier() == detectors.count("carrier") > 10


@given(
    seed=st.integers(0, 999),
    kind=st.sampled_from(["ook", "fsk"]),
    scheme=st.sampled_from(_native.SCHEMES),
    piece=st.integers(200, 9000),
)
def test_under_interference_the_result_does_not_depend_on_the_cuts(seed, kind, scheme, piece):
    random = np.random.default_rng(seed)
    _, samples, own = sent_over_air(random, 6, 150, gap=seed * 5, scheme=scheme)
    samples += 0.3 * neighbour(random, samples.size, kind, 0.25) + pulses(
        random, samples.size, 20, 3000
    )
    heard, receiver = noisy(samples, random, 22, own), modem.Receiver(scheme=scheme)
    packets = [
        p
        for start in range(0, heard.size, piece)
        for p in receiver.push(heard[start : start + piece])
    ]
    assert packets + receiver.flush() == decode(heard, scheme=scheme)


@pytest.mark.parametrize(("fec", "snr_db"), [("ldpc-3/4", 33), ("1/2", 31)])
def test_a_dense_burst_keeps_enough_of_its_budget_to_learn_a_curve(random, fec, snr_db):
    sending = {"scheme": "laco", "modulation": "64qam", "fec": fec, "baseband": True}
    bent = np.square(transmit(sent := payloads(random, 40, 500), **sending))
    heard = noisy(oracle.delayed(bent, 0.6, 50).real, random, snr_db, power(bent))
    assert loss(sent, receive(heard, scheme="auto", baseband=True)) < 0.03


def test_the_second_detector_costs_the_envelope_no_packet(random):
    sending = {"fft_len": 32, "cp_len": 8, "scheme": "laco", "layers": 3, "headroom": "auto"}
    sent, samples, own = sent_over_air(
        random, 60, 1500, modulation="64qam", fec="ldpc-3/4", **sending
    )
    heard = noisy(samples * fading(random, samples.size, 1.5e-4, 3), random, 35, own)
    alone, both = (set(receive(heard, scheme="auto", detector=d)) for d in ("envelope", "auto"))
    assert 30 < len(alone) < len(sent)
    assert alone <= both


@pytest.mark.parametrize(
    ("sending", "size", "snr_db"),
    [({"scheme": "eu", "modulation": "64qam", "fec": "3/4"}, 400, 30), ({"mode": 7}, 1500, 32)],
)
def test_the_filter_is_tried_after_refiners_that_a_neighbour_misled(random, sending, size, snr_db):
    def other(count):
        if "mode" in sending:
            return neighbour(random, count, "fsk", 0.16)
        return 10 * pulses(random, count, 20, 4000)

    sent, samples, own = sent_over_air(random, 40, size, gap=300, **sending)
    samples += other(samples.size) * np.float32(own**0.5)
    assert loss(sent, receive(noisy(samples, random, snr_db, own), scheme="auto")) < 0.03
