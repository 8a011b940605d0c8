# SPDX-License-Identifier: GPL-3.0-or-later
"""usrp_tx sends only where, when and as strongly as it was asked, and knows each burst's fate."""

import contextlib

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, uhd, unipolar

from helpers import Collector, wait_until

RATE, SIZE = 500e3, 200
FREQS = (905e6, 915e6, 925e6)
BURST_S = unipolar.modem.Transmitter(padding=50).burst(bytes(SIZE)).size / RATE


def numbered(number):
    return (b"%d" % number).ljust(SIZE)


def clock_s(block):
    return block.usrp.get_time_now().get_real_secs()


@contextlib.contextmanager
def running(flowgraph):
    flowgraph.start()
    try:
        yield
    finally:
        flowgraph.stop()
        flowgraph.wait()


class Witness:
    """A radio of its own, which listens on one frequency."""

    def __init__(self, flowgraph, air, freq):
        device = f"{air},serial=at{freq:.0f}"
        self.radio = unipolar.usrp_rx(device, freq, rate=RATE, gain=30, effort="normal")
        self.freq, self.got = freq, Collector()
        flowgraph.msg_connect(self.radio, "pdus", self.got, "pdus")

    def heard(self):
        """The metadata of each numbered packet that has been on the air so far."""
        end = self.radio.modem.nitems_read(0) + 400_000
        wait_until(lambda: self.radio.modem.nitems_read(0) > end)
        wait_until(lambda: len(self.got.metas) == self.radio.packets_ok())
        return dict(zip(map(int, self.got.payloads), self.got.metas, strict=True))


@contextlib.contextmanager
def witnesses(air, *freqs):
    flowgraph = gr.top_block()
    found = [Witness(flowgraph, air, freq) for freq in freqs]
    with running(flowgraph):
        yield found


class Station:
    """A usrp_tx in a flowgraph of its own, with a way to publish to each of its ports."""

    def __init__(self, device, freq=915e6, **settings):
        self.radio, self.flowgraph = (
            unipolar.usrp_tx(device, freq, rate=RATE, **settings),
            gr.top_block(),
        )
        self._publishers = {port: blocks.message_debug() for port in ("pdus", "command")}
        for port, publisher in self._publishers.items():
            publisher.message_port_register_out(pmt.intern("out"))
            self.flowgraph.msg_connect(publisher, "out", self.radio, port)

    def command(self, **items):
        self._publishers["command"].message_port_pub(pmt.intern("out"), pmt.to_pmt(items))

    def post(self, payload, **metadata):
        pdu = pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(payload), list(payload)))
        self._publishers["pdus"].message_port_pub(pmt.intern("out"), pdu)

    def fates(self):
        radio = self.radio
        return radio.packets_acknowledged(), radio.packets_late(), radio.packets_lost()


@pytest.mark.parametrize("model", ["b200", "x310", "n210"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.quick("0-b200", "0-x310")
def test_any_mix_of_packets_commands_and_faults_leaves_as_asked(air, model, seed, random):
    device = f"{air},model={model},serial=tx,underflow_every=70000"
    station, gains = Station(device), {"b200": (35, 40, 45)}.get(model, (0, 5, 10))
    sender, flowgraph = station.radio, station.flowgraph
    usual, asked, late, flushes = {"freq": 915e6, "gain": gains[1]}, [], set(), []
    sender.set_gain(gains[1])

    def some_settings():
        drawn = {"freq": random.choice(FREQS), "gain": random.choice(gains)}
        return {key: float(value) for key, value in drawn.items() if random.random() < 0.6}

    def packet(**own):
        asked.append(usual | own)
        return numbered(len(asked) - 1)

    with witnesses(air, *FREQS) as listeners, running(flowgraph):
        steps = [
            "send",
            "own",
            "pdu",
            "command",
            "setter",
            "wrong",
            "late",
            "lock",
            "restart",
            "flush",
        ]
        weights = np.array([6, 3, 6, 3, 1, 1, 1, 1, 1, 2])
        for step in [*random.choice(steps, 120, p=weights / weights.sum()), "flush"]:
            if step == "send":
                sender.send(packet())
            elif step == "own":
                own = some_settings()
                sender.send(packet(**own), **own)
            elif step == "pdu":
                station.post(packet())
            elif step == "command":
                station.command(**(change := some_settings() or {"gain": float(gains[0])}))
                usual |= change
            elif step == "setter":  # it would pass the port's PDUs, but not a packet of send()
                sender.send(packet())
                sender.set_freq(freq := float(random.choice(FREQS)))
                usual["freq"] = freq
            elif step == "wrong":
                wrong = random.choice([{"antenna": "RX2"}, {"gain": 200.0}, {"frequency": 1.0}])
                station.command(freq=float(random.choice(FREQS)), **wrong)
            elif step == "late":
                late.add(len(asked))
                sender.send(packet(), time=0)
            elif step == "lock":
                flowgraph.lock()
                flowgraph.unlock()
            elif step == "restart":
                flowgraph.stop()
                flowgraph.wait()
                flowgraph.start()
            else:
                assert sender.flush()
                assert sum(station.fates()) == len(asked)
                flushes.append((len(asked), [clock_s(each.radio) for each in listeners]))
        heard = [each.heard() for each in listeners]

    acknowledged, late_count, lost = station.fates()
    assert (late_count, sender.unconfirmed(), sender.failure()) == (len(late), 0, "")
    assert 0 < lost <= sender.underflows()
    # An underflow in the padding at a burst's end spares its packet.
    assert acknowledged <= sum(map(len, heard)) <= acknowledged + lost
    path_db = []
    for place, (listener, packets) in enumerate(zip(listeners, heard, strict=True)):
        assert list(packets) == sorted(packets.keys() - late)
        for number, about in packets.items():
            assert asked[number]["freq"] == listener.freq
            path_db.append(about["level_dbfs"] - asked[number]["gain"])
            flushed_s = next(clocks[place] for count, clocks in flushes if count > number)
            assert about["time"] + 0.9 * BURST_S < flushed_s
    assert np.ptp(path_db) < 2.5  # the gains are 5 dB apart


def test_a_pdu_leaves_on_its_own_frequency_or_not_at_all(air):
    station = Station(f"{air},serial=tx")
    with witnesses(air, 915e6, 925e6) as (home, away), running(station.flowgraph):
        station.post(numbered(0))
        station.post(numbered(1), tx_freq=1e12)
        station.post(numbered(2), tx_freq="high")
        station.post(numbered(3), tx_command={"freq": 925e6, "gain": 500})
        station.post(numbered(4))
        station.post(numbered(5), tx_freq=925e6)
        assert station.radio.flush()
        assert (list(home.heard()), list(away.heard())) == ([0, 4], [5])
    assert (station.fates(), station.radio.modem.packets_dropped()) == ((3, 0, 2), 1)


def test_a_setter_before_the_start_acts_behind_the_packets_already_sent(air):
    station = Station(f"{air},serial=tx")
    station.radio.send(numbered(0))
    station.radio.set_freq(925e6)
    station.radio.send(numbered(1))
    with witnesses(air, 915e6, 925e6) as (home, away), running(station.flowgraph):
        assert station.radio.flush()
        assert (list(home.heard()), list(away.heard())) == ([0], [1])


@pytest.mark.parametrize("model", ["b200", "n210", "x310"])
def test_a_timed_command_acts_at_its_time_and_the_radio_goes_on(air, model):
    station = Station(f"{air},model={model},serial=tx")
    sender = station.radio
    with witnesses(air, 915e6, 925e6) as (home, away), running(station.flowgraph):
        ahead_s = clock_s(away.radio) - clock_s(sender)  # this errs towards an earlier time
        sender.send(numbered(0))
        station.command(freq=925e6, time=(at_s := clock_s(sender) + 2))
        sender.send(numbered(1))
        assert sender.flush()
        assert (list(home.heard()), list(moved := away.heard())) == ([0], [1])
    assert moved[1]["time"] - ahead_s > at_s
    assert not sender.failure()


@pytest.mark.parametrize("model", ["b200", "n210", "x310"])
def test_a_burst_that_the_radio_finds_late_is_late_once_and_costs_no_other(air, model):
    """The second burst's time has not come when it is handed over, but the first outlasts it."""
    station = Station(f"{air},model={model},serial=tx")
    sender = station.radio
    with witnesses(air, 915e6) as (witness,), running(station.flowgraph):
        at_s = clock_s(sender) + 2
        for number, time_s in enumerate((at_s, at_s + BURST_S / 10, None, None)):
            sender.send(numbered(number), time=time_s)
        assert sender.flush()
        assert list(witness.heard()) == [0, 2, 3]
    assert (station.fates(), sender.unconfirmed()) == ((3, 1, 0), 0)


def test_two_transmitters_of_a_b210_each_get_their_own_reports(air):
    device = f"{air},model=b210"
    stations = [Station(device, channel=0), Station(device, 917e6, channel=1)]
    with running(stations[0].flowgraph), running(stations[1].flowgraph):
        for number in range(30):
            stations[number % 3 == 0].radio.send(numbered(number))
        assert all(each.radio.flush() for each in stations)
    assert [each.fates() for each in stations] == [(20, 0, 0), (10, 0, 0)]


@pytest.mark.parametrize("sender_is", ["new", "running", "stopped"])
def test_a_b210_sends_while_it_receives_on_two_antennas(air, sender_is):
    device, listening, got = f"{air},model=b210", gr.top_block(), Collector()
    station = Station(device)
    with contextlib.ExitStack() as stack:
        if sender_is != "new":
            stack.enter_context(running(station.flowgraph))
            station.radio.send(b"before")
            assert station.radio.flush()
        if sender_is == "stopped":
            stack.close()
        receiver = unipolar.usrp_rx(device, rate=RATE, diversity=True)
        listening.msg_connect(receiver, "pdus", got, "pdus")
        stack.enter_context(running(listening))
        if sender_is != "running":
            stack.enter_context(running(station.flowgraph))
        wait_until(lambda: receiver.modem.nitems_read(0))
        station.radio.send(b"both")
        wait_until(lambda: got.payloads == [b"both"])
        assert station.radio.failure() + receiver.failure() == ""


def test_retuning_a_b200s_receiver_cuts_none_of_its_bursts(air):
    device = f"{air},model=b200,serial=tx,lock_time=0.005"
    station, receiver = Station(device), unipolar.usrp_rx(device, 2.4e9, rate=RATE)
    with witnesses(air, 915e6) as (witness,), running(station.flowgraph):
        for number in range(30):
            station.radio.send(numbered(number))
            if number % 3 == 0:
                wait_until(lambda number=number: station.radio.packets_sent() > number)
                receiver.set_freq(2.4e9 + 1e7 * number)
        assert station.radio.flush()
        assert list(witness.heard()) == list(range(30))


def test_a_receiver_skips_no_work_for_a_radio_that_outruns_its_rate(air):
    """Such a radio keeps the receiver's buffer full, as a live one does only when it overflows."""
    device, flowgraph = f"{air},extra_loss_db=10", gr.top_block()
    sender, receiver = (make(device, rate=100e3) for make in (unipolar.usrp_tx, unipolar.usrp_rx))
    flowgraph.connect(sender)
    flowgraph.connect(receiver)
    with running(flowgraph):
        wait_until(lambda: receiver.modem.nitems_read(0) > 200_000)
        for _ in range(20):
            sender.send(bytes(3000), mode=10, gain=20)
        wait_until(lambda: receiver.packets_ok() + receiver.packets_bad() == 20)
    assert (receiver.packets_bad(), receiver.modem.packets_skipped()) == (20, 0)


def test_a_stop_cuts_a_long_burst_and_keeps_the_packets_behind_it(air):
    station = Station(air.replace(",pace=fast", ""))
    with running(station.flowgraph):
        station.radio.send(bytes(60_000), mode=0)  # it would last 17 s
        station.radio.send(b"behind")
        wait_until(station.radio.packets_sent)
    wait_until(station.radio.packets_lost)
    with running(station.flowgraph):
        assert station.radio.flush()
    assert station.fates() == (1, 0, 1)


def test_a_setter_parts_no_pdu_from_its_frequency_and_no_earlier_command_undoes_it(air):
    station = Station(f"{air},serial=tx")
    with running(station.flowgraph):
        pass  # the ports are connected from the first start on
    station.post(numbered(0), tx_freq=925e6)
    station.command(freq=925e6)
    station.radio.set_freq(905e6)
    station.radio.send(numbered(1))
    with witnesses(air, 905e6, 925e6) as (low, high), running(station.flowgraph):
        assert station.radio.flush()
        assert (list(low.heard()), list(high.heard())) == ([1], [0])


def test_a_b210_channel_takes_its_lo_back_from_one_that_moved_it_and_closed(air):
    device = f"{air},model=b210,serial=tx"
    station, other = Station(device), unipolar.usrp_tx(device, rate=RATE, channel=1)
    other.set_freq(2.4e9)
    other.close()
    with witnesses(air, 915e6) as (witness,), running(station.flowgraph):
        station.radio.send(numbered(0))
        assert station.radio.flush()
        assert list(witness.heard()) == [0]


def test_a_burst_for_much_later_stays_on_the_host(air):
    station = Station(air.replace(",pace=fast", ""))
    with running(station.flowgraph):
        station.radio.send(b"later", time=clock_s(station.radio) + 3600)
        assert not station.radio.flush(0.3)
    assert station.radio.packets_sent() == 0


def test_a_clock_that_was_set_forward_hands_no_burst_over_early(air):
    station = Station(air.replace(",pace=fast", ""))
    with running(station.flowgraph):
        station.radio.usrp.set_time_now(uhd.time_spec(1e6))
        station.radio.send(b"later", time=1e6 + 3600)
        assert not station.radio.flush(0.3)
    assert station.radio.packets_sent() == 0


@pytest.mark.parametrize("model", ["b200", "n310"])
@pytest.mark.parametrize("set_through", ["receiver", "sender"])
@pytest.mark.quick("receiver-b200", "sender-n310")
def test_packets_times_follow_a_clock_that_is_set_and_that_is_no_overflow(air, model, set_through):
    device, got = f"{air},model={model}", Collector()
    station, receiver = Station(device), unipolar.usrp_rx(device, rate=RATE)
    station.flowgraph.msg_connect(receiver, "pdus", got, "pdus")
    usrp = (receiver if set_through == "receiver" else station.radio).usrp
    with running(station.flowgraph):
        wait_until(lambda: receiver.modem.nitems_read(0))
        for count, new_s in enumerate((1.7e9, 5.0, 1000.0), 1):
            usrp.set_time_now(uhd.time_spec(new_s))
            station.radio.send(numbered(count))
            wait_until(lambda count=count: len(got.metas) == count)
            assert new_s < got.metas[-1]["time"] < clock_s(receiver)
            assert station.radio.flush()
    assert (receiver.modem.overflows(), station.fates()) == (0, (3, 0, 0))


def test_a_receiver_that_cannot_start_says_why_and_aborts_nothing(air):
    """Two transmitters and one receiver would be three channels."""
    device, flowgraph = f"{air},model=b210", gr.top_block()
    stations = [Station(device, channel=channel) for channel in (0, 1)]
    flowgraph.connect(receiver := unipolar.usrp_rx(device, rate=RATE))
    with running(stations[0].flowgraph), running(stations[1].flowgraph):
        for station in stations:
            station.radio.send(b"open")
            assert station.radio.flush()
        with running(flowgraph):
            wait_until(receiver.failure)
    assert "1 RX 2 TX" in receiver.failure()
