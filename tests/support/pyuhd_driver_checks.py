# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the virtual USRP copies UHD's drivers and FPGAs: reports, channels, clocks, timed
commands and connectors. Like pyuhd_checks.py, this runs in a process of its own."""

import numpy as np
import pytest
import uhd
from pyuhd_checks import FREQ, PERFECT, RATE, Radio, level_db, tone
from uhd.types import StreamMode, TimeSpec, TuneRequest

PACKET = 2040
FLAT = {"cic_droop": "off", "spurs": "off", "linewidth": 0, "tx_slope_db": 0}


def device(air, model, **more):
    arguments = PERFECT | FLAT | {"model": model} | more
    return uhd.usrp.MultiUSRP(",".join([air, *(f"{k}={v}" for k, v in arguments.items())]))


def stream(*channels, policy=""):
    arguments = uhd.usrp.StreamArgs("fc32", "sc16")
    arguments.channels = list(channels)
    arguments.args = policy and f"underflow_policy={policy}"
    return arguments


def send(streamer, samples, at=None):
    metadata = uhd.types.TXMetadata()
    metadata.end_of_burst, metadata.has_time_spec = True, at is not None
    metadata.time_spec = at or TimeSpec(0)
    streamer.send(np.asarray(samples, np.complex64), metadata, 10)


def reports(streamer):
    """The names and the channels of all the reports that come."""
    found, report = [], uhd.types.TXAsyncMetadata()
    while streamer.recv_async_msg(report, 0.05):
        found.append((report.event_code.name, report.channel))
    return found


def heard_during(receiver, transmit):
    """Two blocks of samples. The receiver holds the air back, so that an untimed burst starts
    30 to 50 ms into them."""
    receiver.listen(mode=StreamMode.start_cont)
    transmit()
    blocks = [receiver.receive()[0] for _ in range(2)]
    receiver.listen(mode=StreamMode.stop_cont)
    return blocks


def carried(samples, sender, receiver):
    heard = heard_during(receiver, lambda: sender.send(samples))[1]
    sender.event()
    return heard


@pytest.mark.parametrize(
    ("model", "policy", "packets", "expected"),
    [
        ("b200", "", 5, ["underflow", "burst_ack"]),
        ("b200", "", 4, ["underflow"]),
        ("n210", "next_burst", 5, ["underflow"]),
        ("x310", "", 4, ["underflow", "burst_ack"]),
        ("x310", "next_burst", 5, ["underflow", "burst_ack"]),
    ],
)
def test_reports_of_an_underflow_after_three_packets(air, model, policy, packets, expected):
    sender = device(air, model, underflow_every=3 * PACKET).get_tx_stream(stream(0, policy=policy))
    send(sender, np.ones(packets * PACKET))
    send(sender, [1])
    assert [name for name, _ in reports(sender)] == [*expected, "burst_ack"]


@pytest.mark.parametrize(
    ("model", "policy", "expected"),
    [
        ("b200", "", ["time_error"] * 3 + ["burst_ack"]),
        ("b200", "next_burst", ["time_error"]),
        ("x310", "next_burst", ["time_error"] * 3 + ["burst_ack"]),
    ],
)
def test_reports_of_a_burst_whose_first_three_packets_are_late(air, model, policy, expected):
    usrp = device(air, model)
    usrp.set_tx_rate(RATE)
    sender, at = usrp.get_tx_stream(stream(0, policy=policy)), usrp.get_time_now() + TimeSpec(99)
    brake = Radio(air)
    brake.listen(mode=StreamMode.start_cont)  # which holds the air back
    send(sender, np.ones(round(2.5 * PACKET)), at)
    send(sender, np.ones(5 * PACKET), at)
    brake.listen(mode=StreamMode.stop_cont)
    assert [name for name, _ in reports(sender)] == ["burst_ack", *expected]


def test_an_empty_end_is_a_burst_and_an_unknown_policy_is_refused(air):
    usrp = device(air, "b200")
    sender = usrp.get_tx_stream(stream(0))
    send(sender, np.zeros((1, 0)))
    assert reports(sender) == [("burst_ack", 0)]
    with pytest.raises(RuntimeError, match="underflow policy: never"):
        usrp.get_tx_stream(stream(0, policy="never"))


def test_a_b210_sends_on_two_channels_and_has_one_queue_of_reports(air):
    usrp, witness = device(air, "b210", compression_dbm="off"), Radio(air)
    for channel, gain in enumerate((60, 54)):
        usrp.set_tx_rate(RATE, channel)
        usrp.set_tx_freq(TuneRequest(FREQ), channel)
        usrp.set_tx_gain(gain, channel)
    both = usrp.get_tx_stream(stream(0, 1))
    samples = heard_during(witness, lambda: send(both, [tone(1e5, 0.1), tone(-2e5, 0.1)]))[1]
    assert [level_db(samples, f) for f in (1e5, -2e5)] == pytest.approx([-20, -26], abs=0.1)
    assert reports(both) == [("burst_ack", 0), ("burst_ack", 1)]
    both = None
    first, second = (usrp.get_tx_stream(stream(channel)) for channel in (0, 1))
    send(second, [1])
    assert (reports(first), reports(second)) == ([("burst_ack", 1)], [])


def test_a_b210_refuses_three_channels_and_takes_four(air):
    usrp = device(air, "b210", master_clock_rate=16e6)
    streamers = [usrp.get_rx_stream(stream(0, 1))]
    with pytest.raises(RuntimeError, match="2 RX 1 TX"):
        usrp.get_tx_stream(stream(0))
    streamers.append(usrp.get_tx_stream(stream(0, 1)))
    assert [each.get_num_channels() for each in streamers] == [2, 2]


@pytest.mark.parametrize(
    ("rate", "one_channel", "two_channels", "carrier_error"),
    [(2e6, 32e6, 16e6, 0), (3e6, 48e6, 24e6, 0), (8e6, 32e6, 8e6, -8e6)],
)
def test_a_b210s_clock_follows_its_rate_and_its_channels(
    air, rate, one_channel, two_channels, carrier_error
):
    usrp = device(air, "b210")
    usrp.set_rx_rate(rate)
    usrp.set_rx_freq(TuneRequest(FREQ, -rate))
    assert usrp.get_master_clock_rate() == one_channel
    streamer = usrp.get_rx_stream(stream(0, 1))
    assert (usrp.get_master_clock_rate(), usrp.get_rx_rate()) == (two_channels, rate)
    assert usrp.get_rx_freq() == pytest.approx(FREQ + carrier_error, abs=3)
    with pytest.raises(RuntimeError, match="exceeds the maximum"):
        usrp.set_master_clock_rate(32e6)
    del streamer
    usrp.set_master_clock_rate(40e6)
    usrp.set_rx_rate(RATE)
    assert usrp.get_master_clock_rate() == 40e6


def strongest(samples):
    """The frequency and the level of the strongest line, to 1 kHz and 1 dB."""
    spectrum = np.abs(np.fft.fft(samples[:1000])) / 1000
    return np.fft.fftfreq(1000, 1 / RATE)[spectrum.argmax()], round(20 * np.log10(spectrum.max()))


@pytest.mark.parametrize(
    ("model", "gain", "before"),
    [("b200", 60, (1e5, -26)), ("e320", 60, (1e5, -26)), ("x310", 10.5, (0, -20))],
)
def test_a_timed_retune_moves_the_dsp_on_time_and_an_ad9361_at_once(air, model, gain, before):
    radio = Radio(air, model=model, **FLAT, compression_dbm="off")
    radio.usrp.set_tx_gain(gain)
    radio.usrp.set_rx_gain(35 if gain == 60 else 31)
    at = radio.after(0.3)
    radio.listen(at)
    radio.usrp.set_command_time(at + TimeSpec(0.02))
    radio.usrp.set_tx_freq(TuneRequest(FREQ + 3e5, -2e5))  # the LO moves by 100 kHz
    radio.usrp.set_tx_gain(gain - 6)
    radio.usrp.clear_command_time()
    radio.send(tone(0, 0.1), at)
    samples = radio.receive()[0]
    assert strongest(samples[18_990:]) == pytest.approx(before)
    assert strongest(samples[20_010:]) == pytest.approx((3e5, -26))


def test_a_timed_write_holds_up_the_reading_of_the_time(air):
    radio = Radio(air.replace(",pace=fast", ""), model="b200")
    radio.usrp.set_command_time(at := radio.after(0.2))
    radio.usrp.set_rx_freq(TuneRequest(FREQ, 1e5))
    radio.usrp.clear_command_time()
    assert radio.usrp.get_time_now().get_real_secs() >= at.get_real_secs()


@pytest.mark.slow
def test_the_reading_of_the_time_gives_up_after_ten_seconds(air):
    radio = Radio(air, model="b200")
    radio.usrp.set_command_time(radio.after(1000))
    radio.usrp.set_rx_freq(TuneRequest(FREQ, 1e5))
    radio.usrp.clear_command_time()
    with pytest.raises(RuntimeError, match="a timed command is waiting"):
        radio.usrp.get_time_now()


@pytest.mark.parametrize(("model", "is_cut"), [("b200", True), ("e320", True), ("x310", False)])
def test_retuning_an_ad9361s_receiver_stops_its_transmitter(air, model, is_cut):
    sender, witness = Radio(air, model=model, lock_time=1), Radio(air)
    sender.send([0], sender.after(2))
    sender.event()  # the first tuning has settled
    sender.usrp.set_rx_freq(TuneRequest(FREQ))  # which an AD9361's driver skips
    assert carried(tone(0), sender, witness).any()
    sender.usrp.set_rx_freq(TuneRequest(2e9))
    assert carried(tone(0), sender, witness).any() != is_cut


@pytest.mark.parametrize("bandwidth", [56e6, 4e6])
def test_an_ad9361s_filter_is_as_wide_as_its_clock_unless_narrowed(air, bandwidth):
    sender, receiver = Radio(air), Radio(air, 10e6, model="b200", **FLAT)
    receiver.usrp.set_rx_bandwidth(bandwidth)
    corner = 1.4 * min(bandwidth, 32e6) / 2
    expected_db = -6.02 - 10 * np.log10(1 + (10e6 / corner) ** 6)
    assert level_db(carried(tone(0), sender, receiver), 0) == pytest.approx(expected_db, abs=0.1)
    receiver.usrp.set_master_clock_rate(60e6)  # which opens the filter again
    assert level_db(carried(tone(0), sender, receiver), 0) == pytest.approx(-6.02, abs=0.1)


def test_the_connector_with_no_antenna_hears_only_leakage(air):
    sender, receiver = Radio(air), Radio(air, antenna_on="TX/RX")
    assert level_db(carried(tone(0), sender, receiver), 0) == pytest.approx(-46, abs=0.1)
    receiver.usrp.set_rx_antenna("TX/RX")
    assert level_db(carried(tone(0), sender, receiver), 0) == pytest.approx(-6, abs=0.1)


def test_an_x410_lists_its_own_connectors_and_takes_the_usual_names(air):
    usrp = device(air, "x410")
    assert (usrp.get_rx_antennas(), usrp.get_tx_antennas()) == (["RX1", "TX/RX0"], ["TX/RX0"])
    for given, name in (("TX/RX", "TX/RX0"), ("RX2", "RX1")):
        usrp.set_rx_antenna(given)
        assert usrp.get_rx_antenna() == name


@pytest.mark.parametrize(("model", "is_heard"), [("e320", False), ("b200", True)])
def test_an_e320_cannot_send_while_it_streams_from_the_same_connector(air, model, is_heard):
    sender, witness = Radio(air, model=model), Radio(air)
    sender.usrp.set_rx_antenna("TX/RX")
    assert carried(tone(0), sender, witness).any()
    sender.listen(sender.after(1000), StreamMode.start_cont)
    assert carried(tone(0), sender, witness).any() == is_heard


@pytest.mark.parametrize(("antenna", "ramp"), [("RX2", 0), ("TX/RX", 500)])
def test_a_ubx_that_listens_on_tx_rx_starts_its_bursts_slowly(air, antenna, ramp):
    sender, witness = Radio(air, model="x310", **FLAT), Radio(air)
    sender.usrp.set_tx_gain(0)
    sender.usrp.set_rx_antenna(antenna)
    levels = np.abs(np.concatenate(heard_during(witness, lambda: sender.send(tone(0)[:10_000]))))
    at_full_level = np.count_nonzero(levels > 0.98 * np.median(levels[levels > 0.1]))
    assert 10_000 - at_full_level == pytest.approx(ramp, abs=15)


@pytest.mark.parametrize("model", ["b200", pytest.param("x310", marks=pytest.mark.slow)])
def test_a_radio_that_has_gone_makes_no_streamer_and_still_tells_its_settings(air, model):
    radio = Radio(air, model=model, vanish_after=1000)
    radio.send([0], TimeSpec(2000.0))
    with pytest.raises(RuntimeError, match=r"NO_DEVICE|did not answer"):
        radio.usrp.get_tx_stream(stream(0))
    assert (reports(radio.tx), radio.usrp.get_tx_freq()) == ([], pytest.approx(FREQ, abs=10))


@pytest.mark.parametrize("kind", ["noise", "gfsk"])
def test_a_neighbour_has_its_level_its_burst_length_and_its_share_of_time(air, kind):
    radio = Radio(air, neighbours=f"{kind}:-70:100e-6:0.05")
    radio.usrp.set_rx_rate(4e6)
    radio.listen(mode=StreamMode.start_cont)
    samples = np.concatenate([radio.receive()[0] for _ in range(100)])
    busy = samples != 0
    assert busy.mean() == pytest.approx(0.05, rel=0.15)
    assert 10 * np.log10(np.mean(np.abs(samples[busy]) ** 2)) == pytest.approx(-20, abs=0.1)
    edges = np.flatnonzero(np.diff(np.r_[False, busy, False])).reshape(-1, 2)
    assert np.median(edges[:, 1] - edges[:, 0]) == pytest.approx(400, abs=1)
    bursts = np.array([samples[a : a + 399] for a, b in edges if b - a >= 399])
    hertz = np.angle(bursts[:, 1:] * bursts[:, :-1].conj()) * 4e6 / (2 * np.pi)
    if kind == "gfsk":
        assert np.median(np.ptp(hertz, axis=1)) == pytest.approx(500e3, rel=0.02)
    else:
        assert hertz.std() == pytest.approx(4e6 / np.sqrt(12), rel=0.02)


def test_a_mistyped_argument_is_named_and_uhds_own_pass(air):
    for wrong in ("dopler=10", "Doppler=10", "doppler2=10", "fast", "num_recv_frame=3"):
        with pytest.raises(ValueError, match=f"has no argument '{wrong.split('=')[0]}'"):
            uhd.usrp.MultiUSRP(f"{air},{wrong}")
    own = "name=a,addr0=x,mgmt_addr=x,recv_frame_size=8000,num_send_frames=9,clock_source=internal"
    assert uhd.usrp.MultiUSRP(f"{air},{own}").get_mboard_name() == "Virtual USRP"
