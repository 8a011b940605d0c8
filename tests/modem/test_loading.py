# SPDX-License-Identifier: GPL-3.0-or-later
"""Profiles, and the bit and power loading that they lead to."""

import json

import numpy as np
import pytest
from gnuradio import gr, unipolar
from gnuradio.unipolar import modem, recordings
from scipy import signal

import oracle
from conditions import noisy, power
from helpers import (
    command,
    command_json,
    loss,
    payloads,
    receive,
    refusal,
    run_to_end,
    source_of,
    transmit,
)

# The mean power of Flip at the default amplitude and headroom.
POWER = 0.14**2 / 2


def through_led(samples, random, corner, snr_db):
    """A first-order low-pass with its corner in chip rates. The SNR counts POWER, before it."""
    pole = np.exp(-np.pi * corner)
    light = signal.lfilter([1 - pole], [1, -pole], np.pad(samples, 200))
    light = oracle.delayed(light, random.uniform(0, 5), 50).real
    return noisy(light, random, snr_db, POWER)


def sounded(random, corner, snr_db, **sending):
    receiver = modem.Receiver(baseband=True, scheme="auto")
    samples = transmit(payloads(random, 8, 500), baseband=True, **sending)
    receiver.push(through_led(samples, random, corner, snr_db))
    return receiver.profile()


@pytest.mark.parametrize(
    ("corner", "snr_db", "least", "published"), [(1 / 20, 25, 0.5, 0.54), (1 / 50, 30, 0.3, 0.45)]
)
def test_the_rate_behind_a_slow_led(random, corner, snr_db, least, published):
    profile = sounded(random, corner, snr_db, mode=0)
    samples = transmit(sent := payloads(random, 100, 1500), baseband=True, profile=profile)
    assert loss(sent, receive(through_led(samples, random, corner, snr_db), baseband=True)) <= 0.1
    assert power(samples) <= 1.02 * POWER
    bits_per_chip = 100 * 1500 * 8 / (samples.size / 2)
    assert bits_per_chip >= least
    assert bits_per_chip == pytest.approx(published, abs=0.03)


def test_a_profile_follows_an_led_that_is_far_too_slow(random):
    """Well above its corner, a first-order LED loses 6 dB in an octave."""
    profiles = np.array([sounded(random, 1 / 200, 30, mode=0) for _ in range(30)])
    assert profiles[:, 16] - profiles[:, 32] == pytest.approx([6] * 30, abs=1)


@pytest.mark.parametrize(
    "sending", [{"modulation": "qpsk"}, {"scheme": "laco", "fec": "ldpc-1/2"}, {"fec": "none"}]
)
def test_a_profile_is_the_snr_that_plain_flip_has_in_each_bin(random, sending):
    """The last of these packets fail, and still give a profile."""
    profile = sounded(random, 0.1, 28, **sending)
    sent = transmit(payloads(random, 40, 500), baseband=True, modulation="bpsk")
    receiver = modem.Receiver(baseband=True, combiner="plain", details=True)
    packets = receiver.push(through_led(sent, random, 0.1, 28))
    errors = np.concatenate([p.points - np.sign(p.points.real) for p in packets])
    direct = -10 * np.log10(np.mean(np.abs(errors) ** 2, 0))
    assert profile[1:121].reshape(8, -1).mean(1) == pytest.approx(
        direct[:120].reshape(8, -1).mean(1), abs=1.2
    )


@pytest.mark.parametrize("scheme", ["flip", "aco", "dco", "laco", "eu"])
@pytest.mark.parametrize("snr_db", [18, 30])
def test_a_loading_holds_for_every_scheme_and_the_margin_costs_rate(random, scheme, snr_db):
    sent, profile = payloads(random, 30, 1500), sounded(random, 0.2, snr_db)
    usual, safer = (
        transmit(sent, baseband=True, scheme=scheme, profile=profile, margin=margin)
        for margin in (1, 8)
    )
    heard = through_led(usual, random, 0.2, snr_db)
    assert loss(sent, receive(heard, baseband=True)) <= 0.1
    assert safer.size > 1.1 * usual.size


def test_the_commands_measure_and_load(random, tmp_path, original, copy):
    def sent_and_heard(*words):
        command("tx", original, "--baseband", "--out", tmp_path / "sent.f32", "--force", *words)
        samples = recordings.read(tmp_path / "sent.f32").samples
        recordings.write(heard := tmp_path / "heard.f32", through_led(samples, random, 0.05, 28))
        return samples.size, heard

    path = tmp_path / "led.json"
    plain_size, heard = sent_and_heard("--mod", "qpsk")
    command("rx", "--in", heard, "--save-profile", path)
    assert "--force" in refusal("rx", "--in", heard, "--save-profile", path)
    loaded_size, heard = sent_and_heard("--profile", path, "--margin", 2)
    assert command_json("rx", "--in", heard, "--out", copy)["packets_bad"] == 0
    assert copy.read_bytes() == original.read_bytes()
    assert loaded_size < plain_size / 2


def test_the_blocks_measure_and_load(random, tmp_path):
    heard = through_led(transmit(payloads(random, 8, 500), baseband=True), random, 0.2, 25)
    flowgraph, receiver = gr.top_block(), unipolar.packet_rx(baseband=True)
    flowgraph.connect(source_of(heard), receiver)
    sink = unipolar.profile_sink(path := tmp_path / "profile.json")
    flowgraph.msg_connect(receiver, "profile", sink, "pdus")
    run_to_end(flowgraph)
    assert modem.load_profile(path) == pytest.approx(receiver.profile(), abs=0.01)

    sender = unipolar.packet_tx(baseband=True, profile=str(path))
    unipolar.pdu.send(sender, b"loaded")
    unipolar.pdu.finish(sender)
    flowgraph, got = gr.top_block(), []
    flowgraph.connect(sender, receiver := unipolar.packet_rx(baseband=True))
    sink = unipolar.pdu.Sink(lambda data, meta: got.append((data, meta["modulation"])))
    flowgraph.msg_connect(receiver, "pdus", sink, "pdus")
    run_to_end(flowgraph)
    assert got == [(b"loaded", "loaded")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "it is not a profile"),
        ({"format_version": 2}, "its version is 2, and this release reads 1"),
        ({"snr_db": [20] * 100}, "damaged: 100 SNRs do not fit fft_len 256"),
        ({"snr_db": ["20"] * 129}, "damaged: snr_db is not a list of numbers"),
        ({"snr_db": [float("nan")] * 129}, "damaged: the SNR of bin 0"),
        ({"snr_db": [20] * 33, "fft_len": 64}, "made for an fft_len of 64, not 256"),
        ({"snr_db": [-40] * 129}, "too little SNR"),
        (None, "it is damaged, or is not a profile"),
    ],
)
def test_a_profile_that_is_of_no_use_is_named(tmp_path, original, change, message):
    modem.save_profile(path := tmp_path / "profile.json", [20.0] * 129)
    text = path.read_text()
    path.write_text(json.dumps(json.loads(text) | change) if change else text[:200])
    assert message in refusal("tx", original, "--out", tmp_path / "a.cf32", "--profile", path)
    assert not (tmp_path / "a.cf32").exists()


CHANNELS = {"flat": [1], "sloped": [0.6, 0, 0.28, 0, 0.12], "notched": [0.6, 0, 0, 0, 0, 0, 0.4]}


def test_the_profile_of_a_weak_sloped_channel_is_the_same_from_run_to_run(random):
    """The echoes go unnoticed in one burst of four, which by itself reads 4 dB too well."""
    means_db = []
    for _ in range(30):
        sent = np.convolve(transmit(payloads(random, 10, 100), mode=0), CHANNELS["sloped"])
        receiver = modem.Receiver(scheme="auto")
        receiver.push(oracle.radio(np.pad(sent, 3000), random, 13, power=0.49))
        means_db.append(receiver.profile().mean())
    assert max(means_db) < np.median(means_db) + 2.5


@pytest.mark.parametrize("step_db", [-5, 5])
def test_a_profile_follows_a_step_in_the_snr_at_once(random, step_db):
    receiver, means_db = modem.Receiver(), []
    for snr_db, count in ((22, 12), (22 + step_db, 2)):
        sent = transmit(payloads(random, count, 500))
        receiver.push(oracle.radio(np.pad(sent, 3000), random, snr_db, power=power(sent)))
        means_db.append(receiver.profile().mean())
    assert means_db[1] - means_db[0] == pytest.approx(step_db, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [1, 2])
@pytest.mark.parametrize("shape", CHANNELS)
@pytest.mark.parametrize("baseband", [False, True], ids=["rf", "baseband"])
def test_a_loading_keeps_its_margin_or_a_mode_takes_its_place(random, baseband, shape, mode):
    def heard(count, peak_db, **settings):
        sent = transmit(payloads(random, count, 1500), baseband=baseband, **settings)
        sent = np.convolve(np.pad(sent, 99), CHANNELS[shape])
        samples = (
            noisy(sent, random, peak_db, 0.49)
            if baseband
            else oracle.radio(sent, random, peak_db, power=0.49)
        )
        return receiver.push(samples) + receiver.flush()

    loaded, good, refusals = [], {}, {}
    for peak_db in [*range(3, 20), *range(20, 36, 3)]:
        receiver = modem.Receiver(scheme="auto", baseband=baseband)
        sounding = heard(10, peak_db, mode=0)
        if not sounding:
            continue
        try:
            packets = heard(30, peak_db, mode=mode, profile=receiver.profile())
        except ValueError as error:
            refusals[peak_db] = str(error)
            if shape != "flat" or peak_db < 9:
                continue
            packets = heard(30, peak_db, mode=0)
        good[peak_db] = sum(packet.ok for packet in packets)
        loaded += [peak_db] * any(packet.modulation == "loaded" for packet in packets)
    assert min(good.values()) >= 27, good
    assert all(peak_db < 17 and "use mode 0" in text for peak_db, text in refusals.items())
    assert 9 in refusals or baseband or shape != "flat"
    assert set(loaded) >= set(range(23, 36, 3))
