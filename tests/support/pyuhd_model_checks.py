# SPDX-License-Identifier: GPL-3.0-or-later
"""The virtual USRP's models and their faults, each against its closed form. Like
pyuhd_checks.py, this runs in a process of its own."""

import numpy as np
import pytest
import uhd
from pyuhd_checks import COUNT, RATE, Radio, level_db, tone
from scipy import special
from uhd.types import StreamMode, TuneRequest, TXMetadataEventCode

NOISE_FLOOR_DB = -166 + 60 + 15  # the default density over RATE, relative to full scale at no gain


def carried(samples, sender, receiver=None):
    """As in pyuhd_checks.py, with a shorter wait."""
    receiver = receiver or sender
    receiver.listen(receiver.after(0.3))
    sender.send(samples, sender.after(0.301))
    return receiver.receive()[0]


def silence(radio):
    radio.listen()
    return radio.receive()[0]


def long_carrier(radio, blocks):
    """An unmodulated carrier of level 0.1, as `blocks` times COUNT samples without a break."""
    radio.listen(mode=StreamMode.start_cont)
    heard = []
    for _ in range(blocks + 4):
        radio.send(np.full(COUNT, 0.1), end=False)
        heard.append(radio.receive()[0])
    return np.concatenate(heard[4:]) / 0.1


def test_extra_loss_adds_to_the_path_loss_and_output_falls_with_frequency(air):
    radio = Radio(air, path_loss_db=46, extra_loss_db=-2, tx_slope_db=3)
    assert level_db(carried(tone(1e5, 0.1), radio), 1e5) == pytest.approx(-20 - 4 - 3, abs=0.1)
    radio.usrp.set_tx_freq(TuneRequest(5e9))
    radio.usrp.set_rx_freq(TuneRequest(5e9))
    assert level_db(carried(tone(1e5, 0.1), radio), 1e5) == pytest.approx(-20 - 4 - 15, abs=0.1)


def test_the_noise_figure_follows_friis(air):
    radio = Radio(air, noise_dbm_hz=-166, noise_knee_db=50)
    for gain in (30, 50, 70):
        radio.usrp.set_rx_gain(gain)
        excess_db = 10 * np.log10(np.var(silence(radio))) - NOISE_FLOOR_DB - gain
        assert excess_db == pytest.approx(10 * np.log10(1 + 10 ** (5 - gain / 10)), abs=0.15)


def test_the_amplifier_is_one_db_down_at_its_compression_point(air):
    # Full scale is -10 dBm, so the 1 dB point is at an output of -10 dBFS.
    radio = Radio(air, compression_dbm=-20)
    saturated_db = -5 * np.log10(1 + (10**0.2 - 1) * 10 ** (4 * 9 / 20))  # Rapp, 9 dB further on
    for sent_db, heard_db in ((-30, -30), (-9, -10), (0, saturated_db)):
        samples = carried(tone(1e5, 10 ** (sent_db / 20)), radio)
        assert level_db(samples, 1e5) == pytest.approx(heard_db, abs=0.05)


def test_phase_noise_is_a_random_walk_at_both_ends(air):
    phase = np.unwrap(np.angle(long_carrier(Radio(air, linewidth=20), 10)))
    for lag in (40, 400):
        expected = 2 * (2 * np.pi * 20 * lag / RATE)
        assert np.var(phase[lag:] - phase[:-lag]) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("rician_k", [0, 4])
def test_fading_has_the_statistics_of_clarke_and_rice(air, rician_k):
    gain = long_carrier(Radio(air, doppler=2000, rician_k=rician_k), 20)
    power = np.abs(gain) ** 2
    assert power.mean() == pytest.approx(1, abs=0.1)
    assert power.var() == pytest.approx((1 + 2 * rician_k) / (1 + rician_k) ** 2, rel=0.2)
    for lag in (100, 191, 305):
        expected = (rician_k + special.j0(2 * np.pi * 2000 * lag / RATE)) / (rician_k + 1)
        assert np.mean(gain[lag:] * gain[:-lag].conj()).real == pytest.approx(expected, abs=0.08)


@pytest.mark.parametrize(("ratio", "cic_ratio"), [(25, 25), (50, 25), (100, 25)])
def test_cic_droop_at_both_ends(air, ratio, cic_ratio):
    radio = Radio(air, cic_droop="on", master_clock_rate=ratio * RATE)
    moving_average = np.exp(2j * np.pi * 3e5 / (ratio * RATE) * np.arange(cic_ratio)).mean()
    expected_db = -6.02 + 2 * 4 * 20 * np.log10(abs(moving_average))
    assert level_db(carried(tone(3e5), radio), 3e5) == pytest.approx(expected_db, abs=0.1)


def test_spurs(air):
    samples = silence(Radio(air, spurs="-30:1e5/-50:-2e5/-20:7e5"))
    assert [level_db(samples, f) for f in (1e5, -2e5)] == pytest.approx([-30, -50], abs=0.1)
    assert level_db(samples, -3e5) < -90  # where the third would alias to


def test_an_overflow_loses_overflow_gap_samples(air):
    radio = Radio(air, overflow_every=COUNT, overflow_gap=70_000)
    radio.listen(mode=StreamMode.start_cont)
    first, overflow, second = (radio.receive()[1] for _ in range(3))
    assert overflow.error_code == uhd.types.RXMetadataErrorCode.overflow
    assert (second.time_spec - first.time_spec).get_real_secs() == pytest.approx(0.11, abs=1e-7)


def test_a_receiver_overflows_when_a_faster_sender_has_overwritten_what_it_would_hear(air):
    real_time = air.replace(",pace=fast", "")
    sender, receiver = Radio(real_time, serial="fast"), Radio(real_time, rx_buffer=1)
    sender.usrp.set_tx_rate(16e6)
    receiver.listen(mode=StreamMode.start_cont)
    sender.send(np.full(3_000_000, 0.1))
    assert receiver.receive()[1].error_code == uhd.types.RXMetadataErrorCode.overflow


def test_an_underflow_discards_a_packet_and_with_it_the_acknowledgement(air):
    packet = 2040
    radio = Radio(air, underflow_every=3 * packet, latency=0)
    at = radio.after(0.3)
    radio.listen(at)
    radio.send(np.repeat([0.1, 0.1, 0.1, 0.3, 0.5], packet), at)
    levels = np.round(np.abs(radio.receive()[0]), 1)
    counts = [np.count_nonzero(np.isclose(levels, level)) for level in (0.1, 0.3, 0.5)]
    assert counts == pytest.approx([3 * packet, 0, packet], abs=5)
    codes = TXMetadataEventCode
    assert [radio.event().event_code for _ in range(2)] == [codes.underflow, codes.burst_ack]

    radio.send(np.ones(3 * packet))  # its third packet is the one that is discarded
    assert radio.event().event_code == codes.underflow
    assert not radio.tx.recv_async_msg(uhd.types.TXAsyncMetadata(), 0.2)


@pytest.mark.parametrize(
    ("arguments", "samples"),
    [
        ("model=b200", 16 * 2040 + 20_000),
        ("model=b200,num_send_frames=64", 64 * 2040 + 20_000),
        ("model=n210", 2**20 / 4),
    ],
)
def test_a_model_buffers_as_much_as_its_radio(air, arguments, samples):
    usrp = uhd.usrp.MultiUSRP(f"{air.replace(',pace=fast', '')},{arguments}")
    stream, metadata = (
        usrp.get_tx_stream(uhd.usrp.StreamArgs("fc32", "sc16")),
        uhd.types.TXMetadata(),
    )
    metadata.has_time_spec, metadata.time_spec = True, uhd.types.TimeSpec(1000.0)
    assert 0 <= samples - stream.send(np.ones(10**6, np.complex64), metadata, 0.05) < 2040


def test_the_dongle_has_eight_bits_a_poor_crystal_and_no_digital_tuner(air):
    witness = Radio(air)
    errors_ppm = []
    for seed in range(4):
        dongle = Radio.__new__(Radio)
        usrp = dongle.usrp = uhd.usrp.MultiUSRP(f"{air},model=dongle,lock_time=0,seed={seed}")
        result = usrp.set_rx_freq(TuneRequest(1e9, 1e5))
        assert (result.actual_rf_freq, result.actual_dsp_freq) == pytest.approx((1.0001e9, 0))
        usrp.set_rx_rate(1.2e6)
        usrp.set_rx_gain(20)
        dongle.rx = usrp.get_rx_stream(uhd.usrp.StreamArgs("fc32", "sc16"))
        samples = carried(tone(0), witness, dongle)
        assert np.array_equal(samples.real * 128, np.round(samples.real * 128))
        hertz = np.fft.fftfreq(COUNT, 1 / 1.2e6)[np.abs(np.fft.fft(samples)).argmax()]
        errors_ppm.append((hertz + 1e5) / 1e3)
    assert 20 < np.abs(errors_ppm).max() <= 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("model=x999", "model must be one of b200, b210, n210, .*, dongle, not 'x999'"),
        ("model=n310,master_clock_rate=100e6", "N310 has no master_clock_rate of"),
        ("spurs=-30", "spurs must be DB:HERTZ"),
        ("cic_droop=yes", "cic_droop must be one of off, on"),
        ("rician_k=4", "needs a doppler"),
        ("extra_loss_db=-41", "extra_loss_db must be from -40"),
    ],
)
def test_a_wrong_argument_is_named(air, arguments, message):
    with pytest.raises(ValueError, match=message):
        uhd.usrp.MultiUSRP(f"{air},{arguments}")
