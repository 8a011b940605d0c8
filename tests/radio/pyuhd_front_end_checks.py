# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocking, retuning and vanishing on the virtual USRP, as pyuhd sees them.
test_front_end.py runs this in a process of its own."""

import time

import numpy as np
import pytest
import uhd
from pyuhd_checks import COUNT, FREQ, RATE, Radio, level_db, tone
from uhd.types import RXMetadataErrorCode, StreamMode, TuneRequest, TXMetadataEventCode


@pytest.fixture
def heard_by(air):
    """Fast air would run past the first burst, so an idle listener holds it until all are in."""
    brake = Radio(air, serial="brake")

    def heard(receiver, *sendings):
        brake.listen(mode=StreamMode.start_cont)
        receiver.listen(receiver.after(0.1))
        for sender, samples in sendings:
            sender.send(samples, sender.after(0.1))
        brake.listen(mode=StreamMode.stop_cont)
        return receiver.receive()[0]

    return heard


def rapp_db(level_db):
    """The gain at an input that far above the 1 dB point."""
    return -5 * np.log10(1 + (10**0.2 - 1) * 10 ** (level_db / 5))


def test_isolation_is_the_loss_from_a_radio_to_itself_alone(air, heard_by):
    radio, other = Radio(air, isolation_db=52), Radio(air, serial="other")
    samples = heard_by(radio, (radio, tone(1e5, 0.1)), (other, tone(-2e5, 0.1)))
    assert [level_db(samples, f) for f in (1e5, -2e5)] == pytest.approx([-32, -20], abs=0.1)


@pytest.mark.parametrize(
    ("spacing", "over_full_scale_db", "over_limit_db"),
    [(20e6, -6, -21), (20e6, 15, 0), (20e6, 30, 15), (1e9, 30, 15), (5e6, 3, 3)],
)
def test_its_own_transmitter_compresses_the_receiver_from_outside_the_band(
    air, heard_by, spacing, over_full_scale_db, over_limit_db
):
    radio = Radio(air, isolation_db=40 - 6.02 - over_full_scale_db)
    radio.usrp.set_tx_freq(TuneRequest(FREQ + spacing))
    samples = heard_by(radio, (radio, tone(0)), (Radio(air, serial="peer"), tone(1e5, 0.1)))
    assert level_db(samples, 1e5) == pytest.approx(-20 + rapp_db(over_limit_db), abs=0.05)


def test_a_neighbours_envelope_crosses_over_and_less_gain_cures_it(air, heard_by):
    radio, peer, neighbour = (Radio(air, serial=name) for name in "abc")
    neighbour.usrp.set_tx_freq(TuneRequest(FREQ + 50e6))
    neighbour.usrp.set_tx_gain(80)
    sendings = (peer, tone(0, 0.3)), (neighbour, 0.5 + tone(1e4, 0.4).real)
    samples = heard_by(radio, *sendings)
    assert level_db(samples, 1e4) - level_db(samples, 0) > -25
    radio.usrp.set_rx_gain(15)
    samples = heard_by(radio, *sendings)
    assert level_db(samples, 1e4) - level_db(samples, 0) < -70


def between(usrp, change):
    """The radio's time before and after a call."""
    before = usrp.get_time_now().get_real_secs()
    change()
    return before, usrp.get_time_now().get_real_secs()


@pytest.mark.parametrize("side", ["tx", "rx"])
def test_a_retune_meets_the_samples_that_are_on_the_air_and_not_those_in_hand(air, side):
    """All is sent before the retune, and nothing is fetched until after it."""
    rate, lock_s = 62.5e3, 0.02
    radio = Radio(air.replace("pace=fast", "rx_buffer=10"), lock_time=lock_s)
    radio.usrp.set_tx_rate(rate)
    radio.usrp.set_rx_rate(rate)
    at = radio.after(0.3)
    radio.listen(at)
    radio.send(np.full(15_000, 0.5), at)
    time.sleep(max(0, (at - radio.usrp.get_time_now()).get_real_secs() + 0.05))
    retune = getattr(radio.usrp, f"set_{side}_freq")
    before, after = between(radio.usrp, lambda: retune(TuneRequest(FREQ + 1e4)))
    samples = radio.receive()[0][50:14_950]
    times = at.get_real_secs() + np.arange(50, 14_949) / rate
    turns = samples[1:] * samples[:-1].conj()
    moved = 0.25 * np.exp((1 if side == "tx" else -1) * 2j * np.pi * 1e4 / rate)
    for stretch, expected in (
        (times < before - 1e-3, 0.25),
        ((times > after + 1e-3) & (times < before + lock_s - 1e-3), 0),
        (times > after + lock_s + 1e-3, moved),
    ):
        np.testing.assert_allclose(turns[stretch], expected, atol=0.005)


def test_a_gain_applies_to_a_burst_that_is_waiting_for_its_time(air):
    radio = Radio(air.replace(",pace=fast", ""), rx_buffer=1)
    radio.listen(radio.after(0.5))
    radio.send(tone(0), radio.after(0.5))
    radio.usrp.set_tx_gain(50)
    assert level_db(radio.receive()[0], 0) == pytest.approx(-16, abs=0.1)


def test_an_empty_start_gives_its_time_and_its_flags_to_the_next_send(air):
    radio = Radio(air.replace(",pace=fast", ""), rx_buffer=1)
    at = radio.after(0.5)
    radio.listen(at)
    start = uhd.types.TXMetadata()
    start.start_of_burst, start.has_time_spec, start.time_spec = True, True, at
    radio.tx.send(np.zeros((1, 0), np.complex64), start)
    radio.send(np.full(1000, 0.5), end=True)
    assert np.abs(radio.receive()[0][100:900]) == pytest.approx(0.5, abs=0.01)
    assert radio.event().event_code == TXMetadataEventCode.underflow


def test_a_networked_radio_that_vanishes_falls_silent_and_commands_time_out(air):
    witness, radio = Radio(air, serial="witness"), Radio(air, vanish_after=2)
    witness.listen(mode=StreamMode.start_cont)  # which holds the air back
    radio.send(tone(0), uhd.types.TimeSpec(1.98))
    levels = np.abs(np.concatenate([witness.receive()[0] for _ in range(55)]))
    assert np.count_nonzero(levels > 0.25) == pytest.approx(0.02 * RATE, abs=2)
    radio.listen(mode=StreamMode.start_cont)
    assert radio.receive(0.1)[1].error_code == RXMetadataErrorCode.timeout
    assert radio.tx.send(np.ones(COUNT, np.complex64), uhd.types.TXMetadata(), 0.05) == 0
    assert not radio.tx.recv_async_msg(uhd.types.TXAsyncMetadata(), 0.1)
    with pytest.raises(RuntimeError, match="did not answer"):
        radio.usrp.set_rx_gain(0)


def test_a_usb_radio_that_vanishes_throws(air):
    radio = Radio(air, model="b200", vanish_after=1)
    radio.listen(mode=StreamMode.start_cont)

    def receive_for_long():
        for _ in range(200):
            radio.receive()

    for call in (receive_for_long, lambda: radio.send([1]), radio.usrp.get_time_now):
        with pytest.raises(RuntimeError, match="NO_DEVICE"):
            call()
