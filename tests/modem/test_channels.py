# SPDX-License-Identifier: GPL-3.0-or-later
"""Echoes, light and wire; and the channel blocks that model them."""

import numpy as np
import pytest
from gnuradio import audio, blocks, gr, unipolar
from scipy import signal

import oracle
from helpers import (
    command,
    loss,
    payloads,
    receive,
    receive_in_flowgraph,
    refusal,
    run_to_end,
    source_of,
    through,
    transmit,
)


@pytest.mark.parametrize("degrees", range(0, 360, 15))
@pytest.mark.parametrize(
    ("echo_db", "delay_chips", "sending", "detector"),
    [
        (-10, 1, {"bias": 0.5}, "envelope"),
        (-6, 3, {"bias": 1, "modulation": "qpsk"}, "envelope"),
        (-6, 3, {}, "carrier"),
    ],
    ids=["bias 0.5", "bias 1", "carrier"],
)
@pytest.mark.quick(
    "bias 0.5-0", "bias 0.5-210", "bias 1-60", "bias 1-270", "carrier-120", "carrier-330"
)
def test_echoes_at_every_phase(random, degrees, echo_db, delay_chips, sending, detector):
    sent = payloads(random, 100, 500)
    echo = 10 ** (echo_db / 20) * np.exp(1j * np.radians(degrees)), delay_chips
    heard = oracle.radio(transmit(sent, **sending), random, 30, echo=echo)
    assert loss(sent, receive(heard, detector=detector)) <= 0.01


@pytest.mark.parametrize("delay_chips", [1, 2, 3, 5])
def test_an_echo_in_phase_does_not_fold_the_envelope(random, delay_chips):
    sent = payloads(random, 50, 500)
    heard = oracle.radio(transmit(sent, fec="none"), random, 30, echo=(0.5, delay_chips))
    assert receive(heard) == sent


@pytest.mark.parametrize("delay_chips", range(1, 17))
def test_mode_0_bears_an_echo_that_is_only_a_decibel_weaker(random, delay_chips):
    """At 2, 6, 10 and 14 chips it cuts the markers' tone by 19 dB."""
    sent = payloads(random, 5, 200)
    heard = oracle.radio(transmit(sent, mode=0), random, 30, echo=(10 ** (-1 / 20), delay_chips))
    assert receive(heard) == sent


def test_rx_suggests_the_carrier_detector_when_an_echo_folds_the_envelope(
    random, original, tmp_path
):
    path = tmp_path / "echo.cf32"
    command("tx", original, "--out", path, "--fec", "1/2")
    oracle.radio(np.fromfile(path, np.complex64), random, 30, echo=(-0.5, 3)).tofile(path)
    said = command("rx", "--in", path, "--detector", "envelope", status=1).stderr
    assert "--detector carrier" in said
    assert "--detector" not in command("rx", "--in", path, "--detector", "carrier").stderr


def test_a_diode_detector_ahead_of_the_receiver(random):
    sent = payloads(random, 300, 500)
    assert (
        loss(sent, receive(np.abs(oracle.radio(transmit(sent, pulse="positive"), random, 30))))
        <= 0.01
    )


def light(samples, random, snr_db=30, flicker=0):
    """Diffuse with tau = 2 chips, under ten times its own level, then AC coupled."""
    rms = np.sqrt(np.mean(samples**2))
    taps = np.exp(-np.arange(32) / 4)
    y = oracle.delayed(np.convolve(samples, taps / taps.sum() * 2), random.uniform(0, 2), 50).real
    y += random.normal(10 * rms, rms * np.sqrt(2 / 10 ** (snr_db / 10)), y.size)
    y += flicker * rms * np.sin(np.pi * 1e-4 * np.arange(y.size))
    return signal.lfilter([1, -1], [1, -np.exp(-np.pi * 1e-4)], y)


@pytest.mark.parametrize(
    ("scheme", "modulation"), [("flip", "16qam"), ("aco", "16qam"), ("dco", "qpsk")]
)
@pytest.mark.parametrize(("polarity", "flicker"), [(1, 0), (-1, 0), (1, 3)])
@pytest.mark.quick("1-0-flip-16qam", "-1-0-flip-16qam", "1-3-flip-16qam")
def test_baseband_over_diffuse_light(random, scheme, modulation, polarity, flicker):
    sent = payloads(random, 200, 500)
    heard = polarity * light(
        transmit(sent, baseband=True, scheme=scheme, modulation=modulation), random, flicker=flicker
    )
    assert loss(sent, receive(heard, baseband=True, scheme=scheme)) <= 0.01


def test_baseband_under_a_steady_offset(random):
    sent = payloads(random, 100, 500)
    heard = transmit(sent, baseband=True, fec="none") + 1.0
    assert receive(-heard - random.normal(0, 0.004, heard.size), baseband=True) == sent


def test_no_combiner_does_worse_than_plain_in_the_modem(random):
    sent = payloads(random, 300, 500)
    heard = light(transmit(sent, baseband=True, fec="1/2"), random, snr_db=14.5)
    plain, *others = (
        loss(sent, receive(heard, baseband=True, combiner=name))
        for name in ("plain", "clip", "threshold", "mmse", "iterative")
    )
    assert max(others) < plain


def test_through_an_audio_sink_and_an_audio_source(random, tmp_path, monkeypatch):
    """ALSA's file plug-in stands in for the sound card and its cable."""
    card, wire = "type file; format raw; slave.pcm { type null }", tmp_path / "wire"
    (tmp_path / "alsa.conf").write_text(
        f'pcm.speaker {{ {card}; file "{wire}" }}\n'
        f'pcm.microphone {{ {card}; file "/dev/null"; infile "{wire}" }}\n'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    monkeypatch.setenv("GR_CONF_AUDIO_AUDIO_MODULE", "alsa")
    sent = payloads(random, 5, 100)

    playing = gr.top_block()
    transmitter = unipolar.packet_tx(baseband=True, continuous=True, padding=4800, fec="none")
    playing.connect(transmitter, audio.sink(48000, "speaker"))
    for packet in sent:
        unipolar.pdu.send(transmitter, packet)
    unipolar.pdu.finish(transmitter)
    run_to_end(playing)
    del playing, transmitter  # ALSA writes the end of the file as it closes

    two_seconds = blocks.head(gr.sizeof_float, 2 * 48000)
    got, _ = receive_in_flowgraph(audio.source(48000, "microphone"), two_seconds, baseband=True)
    assert got.payloads == sent


@pytest.mark.parametrize(("name", "flag"), [("a.f32", ["--baseband"]), ("a.cf32", [])])
@pytest.mark.parametrize("misnamed", [False, True])
@pytest.mark.quick("False-a.f32-flag0", "True-a.f32-flag0")
def test_real_and_complex_recordings_are_not_confused(original, tmp_path, name, flag, misnamed):
    path = tmp_path / name
    command("tx", original, "--out", path, *flag)
    command("rx", "--in", path, *flag)
    if misnamed:
        path = path.rename(path.with_suffix(".cf32" if flag else ".f32"))
    elif flag:  # a real recording needs no --baseband
        assert "hash verified" in command("rx", "--in", path).stderr
        return
    line = refusal("rx", "--in", path, *([] if flag else ["--baseband"]))
    assert "--baseband" in line
    assert ("are real" if flag else "are complex") in line


def test_radio_channel_has_the_stated_snr_offset_and_echo():
    noise = through(np.zeros(200_000, complex), unipolar.radio_channel(10, sps=4, signal_power=0.5))
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(2 * 4 * 0.5 / 10, rel=0.02)

    tone = np.exp(0.2j * np.pi * np.arange(2000))
    channel = unipolar.radio_channel(
        np.inf, delay_chips=0.3, carrier_offset=0.02, echoes=np.array([(-6, 1.25, 90)])
    )
    gain = np.exp(-0.2j * np.pi * 12.6) * (1 + 10**-0.3 * 1j * np.exp(-0.2j * np.pi * 2.5))
    expected = gain * tone * np.exp(0.02j * np.pi * np.arange(2000))
    np.testing.assert_allclose(through(tone, channel)[50:], expected[50:], atol=5e-3)


def test_the_modem_measures_what_radio_channel_does(random):
    sent = payloads(random, 30, 500)
    channel = unipolar.radio_channel(20, delay_chips=0.4, carrier_offset=0.03, clock_ppm=80)
    got, _ = receive_in_flowgraph(source_of(np.pad(transmit(sent), (0, 100))), channel)
    assert got.payloads == sent
    assert np.mean([meta["snr_db"] for meta in got.metas]) == pytest.approx(20, abs=0.3)
    assert np.mean([meta["clock_ppm"] for meta in got.metas]) == pytest.approx(80, abs=3)


def test_the_default_powers_are_the_transmitters(random):
    sent = payloads(random, 20, 500)
    for channel, samples, dimensions in (
        (unipolar.radio_channel(0), transmit(sent), 2),
        (unipolar.intensity_channel(0), transmit(sent, baseband=True), 1),
    ):
        ratio = np.var(through(0 * samples, channel)) / np.mean(np.abs(samples) ** 2)
        assert ratio == pytest.approx(2 * dimensions, rel=0.03)


def test_intensity_channel_recovers_from_a_wild_sample():
    channel = unipolar.intensity_channel(np.inf, led_bandwidth=0.2, high_pass=0.01)
    assert np.abs(through(np.r_[np.inf, np.nan, np.zeros(2000)], channel)[-100:]).max() < 1e-6


def test_intensity_channel_follows_its_equation(random):
    x = random.normal(0.5, 0.5, 4096)
    settings = {
        "tau_chips": 2,
        "led_bandwidth": 0.2,
        "saturation": 1,
        "ambient": 3,
        "high_pass": 0.01,
    }
    ours = through(
        x,
        unipolar.intensity_channel(
            np.inf, sps=1, flicker=0.5, flicker_rate=0.002, gain=-2, **settings
        ),
    )
    led, coupling, room = np.exp(-0.4 * np.pi), np.exp(-0.02 * np.pi), np.exp(-np.arange(16) / 2)
    y = signal.lfilter((1 - led) * room / np.linalg.norm(room), [1, -led], np.clip(x, 0, 1))
    y += 3 + 0.5 * np.sin(0.004 * np.pi * np.arange(x.size))
    np.testing.assert_allclose(ours, -2 * signal.lfilter([1, -1], [1, -coupling], y), atol=1e-3)

    np.testing.assert_allclose(
        through(x, unipolar.intensity_channel(np.inf)), np.maximum(x, 0), atol=1e-6
    )
    noise = through(np.zeros(200_000), unipolar.intensity_channel(10, sps=2, signal_power=0.5))
    assert np.var(noise) == pytest.approx(2 * 0.5 / 10, rel=0.02)


@pytest.mark.parametrize("scheme", ["flip", "aco"])
def test_the_block_chain_equalises_before_it_combines(random, scheme):
    sent = random.choice(oracle.constellation("16qam"), 160 * oracle.bins(scheme, 256).size)
    framed = through(
        oracle.modulate(sent, 256, 16, scheme), unipolar.preamble_inserter(scheme=scheme)
    )
    heard = oracle.radio(
        oracle.shape(np.convolve(framed, np.exp(-np.arange(16) / 2)), 2) + 0j, random, 30
    )

    def error(*filters):
        front = unipolar.frame_synchronizer(scheme=scheme), unipolar.envelope_detector(1)
        chips = through(heard, *front, unipolar.equalizer(scheme=scheme), *filters)
        return np.mean(np.abs(oracle.demodulate(chips, 256, 16, scheme) - sent) ** 2)

    plain = error()
    assert plain < 0.03
    assert (
        error(unipolar.negative_clipper(), unipolar.threshold_detector(scheme=scheme)) < 0.8 * plain
    )
    assert error(unipolar.iterative_combiner(scheme=scheme)) < 0.6 * plain
