# SPDX-License-Identifier: GPL-3.0-or-later
"""The virtual USRP as pyuhd sees it. test_virtual_usrp.py runs this in a process of its
own, since pyuhd and gr-uhd cannot share one."""

import time

import numpy as np
import pytest
import uhd
from gnuradio import unipolar  # noqa: F401  (registers the device)
from uhd.types import RXMetadataErrorCode, StreamMode, TimeSpec, TuneRequest, TXMetadataEventCode

RATE, FREQ, COUNT = 1e6, 1e9, 40_000
PERFECT = {
    "lo_ppm": 0,
    "clock_ppm": 0,
    "sampling_phase": 0,
    "iq_image_db": "off",
    "lo_leakage_db": "off",
    "dc_offset_db": "off",
    "noise_dbm_hz": "off",
    "echoes": "off",
    "dc_corner": 0,
    "transient": 0,
    "delay": 0,
    "lock_time": 0,
    "bits": 16,
}


class Radio:
    """Perfect but for `faults`. At these gains, it receives what it sends at the same level."""

    def __init__(self, air, lo_offset=0, **faults):
        self.usrp = uhd.usrp.MultiUSRP(
            ",".join([air, *(f"{k}={v}" for k, v in (PERFECT | faults).items())])
        )
        for side, gain in (("tx", 60), ("rx", 35)):
            getattr(self.usrp, f"set_{side}_rate")(RATE)
            getattr(self.usrp, f"set_{side}_freq")(TuneRequest(FREQ, lo_offset))
            getattr(self.usrp, f"set_{side}_gain")(gain)
        self.tx = self.usrp.get_tx_stream(uhd.usrp.StreamArgs("fc32", "sc16"))
        self.rx = self.usrp.get_rx_stream(uhd.usrp.StreamArgs("fc32", "sc16"))

    def after(self, seconds):
        return TimeSpec(round(self.usrp.get_time_now().get_real_secs() + seconds, 3))

    def send(self, samples, at=None, end=True):
        metadata = uhd.types.TXMetadata()
        metadata.start_of_burst = True
        metadata.end_of_burst = end
        metadata.has_time_spec = at is not None
        metadata.time_spec = at or TimeSpec(0)
        assert self.tx.send(np.asarray(samples, np.complex64), metadata, 10) == len(samples)

    def listen(self, at=None, mode=StreamMode.num_done):
        order = uhd.types.StreamCMD(mode)
        order.num_samps, order.stream_now, order.time_spec = COUNT, at is None, at or TimeSpec(0)
        self.rx.issue_stream_cmd(order)

    def receive(self, timeout=10):
        buffer, metadata = np.zeros(COUNT, np.complex64), uhd.types.RXMetadata()
        return buffer[: self.rx.recv(buffer, metadata, timeout)], metadata

    def event(self):
        report = uhd.types.TXAsyncMetadata()
        assert self.tx.recv_async_msg(report, 10)
        return report


def carried(samples, sender, receiver=None):
    receiver = receiver or sender
    receiver.listen(receiver.after(1))
    sender.send(samples, sender.after(1.001))
    return receiver.receive()[0]


def tone(hertz, level=0.5):
    return level * np.exp(2j * np.pi * hertz / RATE * np.arange(COUNT + 20_000))


def level_db(samples, hertz):
    """Of the line at `hertz`, in the samples' steady second half."""
    steady = samples[COUNT // 2 :]
    window = np.hanning(steady.size)
    return 20 * np.log10(
        abs(np.vdot(tone(hertz, 1)[: steady.size], steady * window)) / window.sum() + 1e-12
    )


def frequency(samples):
    return np.polyfit(np.arange(COUNT // 2) / RATE, np.unwrap(np.angle(samples[COUNT // 2 :])), 1)[
        0
    ] / (2 * np.pi)


def test_path_loss_and_gains_set_the_level_and_the_noise(air):
    radio = Radio(air, path_loss_db=46)
    assert level_db(carried(tone(1e5, 0.1), radio), 1e5) == pytest.approx(-26, abs=0.1)
    radio.usrp.set_tx_gain(63)
    radio.usrp.set_rx_gain(39)
    assert level_db(carried(tone(1e5, 0.1), radio), 1e5) == pytest.approx(-19, abs=0.1)
    noise = carried([0], Radio(air, noise_dbm_hz=-150))
    assert 10 * np.log10(np.var(noise)) == pytest.approx(-150 + 60 + 35 + 15, abs=0.1)


def test_lo_and_clock_errors(air):
    receiver = Radio(air)
    assert frequency(carried(tone(0), Radio(air, lo_ppm=3), receiver)) == pytest.approx(3000, abs=3)
    assert frequency(carried(tone(2e5), Radio(air, clock_ppm=100), receiver)) == pytest.approx(
        200_020, abs=3
    )


def test_each_radio_draws_its_own_errors_from_the_seed(air):
    def offset(serial, seed):
        device = uhd.usrp.MultiUSRP(f"{air},serial={serial},seed={seed},lock_time=0")
        device.set_tx_rate(RATE)
        device.set_tx_freq(TuneRequest(FREQ, RATE))
        device.set_tx_gain(60)
        sender = Radio.__new__(Radio)
        sender.usrp, sender.tx = device, device.get_tx_stream(uhd.usrp.StreamArgs("fc32", "sc16"))
        return round(frequency(carried(tone(0), sender, receiver)))

    receiver = Radio(air)
    offsets = [offset("a", 1), offset("a", 1), offset("b", 1), offset("a", 2)]
    assert offsets[0] == offsets[1]
    assert len(set(offsets)) == 3
    assert max(map(abs, offsets)) <= 2000


def test_a_timed_burst_arrives_on_time_with_its_delay_and_echo(air):
    radio = Radio(air, delay=2.25e-6, echoes="-6:20e-6:180")
    at = radio.after(1)
    radio.listen(at)
    radio.send(0.5 * np.exp(-(((np.arange(200) - 100) / 4) ** 2)), at)
    samples, metadata = radio.receive()
    time_us = np.arange(200)
    pulses = [np.exp(-(((time_us - centre) / 4) ** 2)) for centre in (102.25, 122.25)]
    assert (metadata.time_spec - at).get_real_secs() == pytest.approx(0, abs=1.01e-6)
    np.testing.assert_allclose(
        np.abs(samples[:200]), 0.5 * np.abs(pulses[0] - 10**-0.3 * pulses[1]), atol=0.002
    )
    report = radio.event()
    assert report.event_code == TXMetadataEventCode.burst_ack
    assert (report.time_spec - at).get_real_secs() == pytest.approx(200e-6, abs=1.1e-6)


@pytest.mark.parametrize(
    ("fault", "hertz", "expected_db"),
    [
        ({"lo_leakage_db": -30}, 2e5, -30),
        ({"iq_image_db": -30}, 3e5, -36),
        ({"dc_offset_db": -30}, -1e5, -30),
    ],
)
def test_leakage_image_and_dc_follow_the_lo_and_not_the_dsp(air, fault, hertz, expected_db):
    sender, receiver = Radio(air, 2e5, **fault), Radio(air, -1e5, serial="r", **fault)
    assert level_db(carried(tone(1e5), sender, receiver), hertz) == pytest.approx(
        expected_db, abs=0.3
    )
    sender.usrp.set_tx_freq(TuneRequest(FREQ, RATE))
    receiver.usrp.set_rx_freq(TuneRequest(FREQ, -RATE))
    samples = carried(tone(1e5), sender, receiver)
    assert level_db(samples, 1e5) == pytest.approx(
        10 * np.log10(np.mean(np.abs(samples[COUNT // 2 :]) ** 2)), abs=0.001
    )


def test_dc_removal_is_on_and_switching_it_off_freezes_its_estimate(air):
    radio = Radio(air, dc_corner=1e4)
    assert level_db(carried(tone(0), radio), 0) < -60
    radio = Radio(air.replace("air=", "air=other"), dc_corner=1e4, dc_offset_db=-20)
    assert level_db(carried([0], radio), 0) < -60
    radio.usrp.set_rx_dc_offset(False)
    assert level_db(carried([0], radio), 0) < -60
    assert level_db(carried(tone(0), radio), 0) == pytest.approx(-6, abs=0.1)
    radio.usrp.set_rx_dc_offset(0j)
    assert level_db(carried([0], radio), 0) == pytest.approx(-20, abs=0.1)


def test_conversion_saturates_in_12_bits_and_a_burst_starts_slowly(air):
    radio = Radio(air, bits=12, transient=1e-3)
    samples = carried(tone(0), radio)
    start = np.argmax(np.abs(samples) > 0.49)
    assert abs(samples[start - 500]) < 0.2
    radio.usrp.set_rx_gain(55)
    codes = carried(tone(1e3), radio).real * 2048
    assert np.array_equal(codes, np.round(codes))
    assert (codes.min(), codes.max()) == (-2048, 2047)


def test_other_frequencies_and_other_airs_are_not_heard(air):
    sender, receiver = Radio(air), Radio(air, serial="r")
    receiver.usrp.set_rx_freq(TuneRequest(FREQ + 5e5))
    assert level_db(carried(tone(3e5), sender, receiver), -2e5) == pytest.approx(-6, abs=0.1)
    assert np.abs(carried(tone(-3e5), sender, receiver)[COUNT // 2 :]).max() < 0.002
    assert not carried(tone(0), sender, Radio(air.replace("air=", "air=other"))).any()


def test_rates_are_whole_divisions_of_the_master_clock(air):
    usrp = Radio(air, master_clock_rate=100e6).usrp
    usrp.set_rx_rate(3e6)
    assert usrp.get_rx_rate() == pytest.approx(100e6 / 33)


def test_late_underflow_overflow_and_timeout(air):
    radio = Radio(air.replace("pace=fast", "rx_buffer=0.1"))
    assert radio.receive(0.01)[1].error_code == RXMetadataErrorCode.timeout
    radio.send(np.ones(100), radio.after(-1))
    assert radio.event().event_code == TXMetadataEventCode.time_error
    radio.send(np.ones(100), end=False)
    assert radio.event().event_code == TXMetadataEventCode.underflow
    radio.listen(radio.after(-1))
    assert radio.receive()[1].error_code == RXMetadataErrorCode.late

    before = radio.after(0)
    radio.listen(mode=StreamMode.start_cont)
    time.sleep(0.3)
    assert radio.receive()[1].error_code == RXMetadataErrorCode.overflow
    while not (result := radio.receive())[0].size:
        pass
    assert (result[1].time_spec - before).get_real_secs() > 0.29


def test_the_gain_can_change_within_a_burst(air):
    radio = Radio(air)
    radio.listen(start := radio.after(1))
    radio.send(tone(0)[:10_000], start, end=False)
    radio.usrp.set_tx_gain(50)
    radio.send(tone(0))
    assert level_db(radio.receive()[0], 0) == pytest.approx(-16, abs=0.1)
