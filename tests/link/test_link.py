# SPDX-License-Identifier: GPL-3.0-or-later
"""The link block and the link command, on virtual USRPs."""

import contextlib
import itertools
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio import pdu as gr_pdu
from gnuradio.unipolar import _modes, modem
from gnuradio.unipolar._blocks.link.adaptation import LOADED, Rung
from gnuradio.unipolar._blocks.link.bursts import Bursts
from gnuradio.unipolar._common.settings import Settings

from helpers import COMMAND, HANG_S, OFFLINE, Collector, command, wait_until
from hosts import FREQUENCIES, Host, tcp_arrivals


class End:
    def __init__(self, stack, air, number, **options):
        sends, hears = map(float, FREQUENCIES[number])
        self.transmitter = unipolar.usrp_tx(f"{air},serial={number}", sends)
        self.receiver = unipolar.usrp_rx(f"{air},serial={number}", hears)
        self.link = unipolar.link(profile=self.receiver.profile, **options)
        self.flowgraph, self.got, self.stats = gr.top_block(), Collector(), Collector()
        self.flowgraph.msg_connect(self.link, "radio", self.transmitter, "pdus")
        self.flowgraph.msg_connect(self.receiver, "pdus", self.link, "radio")
        self.flowgraph.msg_connect(self.link, "pdus", self.got, "pdus")
        self.flowgraph.msg_connect(self.link, "stats", self.stats, "pdus")
        for step in (self.receiver.close, self.transmitter.close, self.flowgraph.wait):
            stack.callback(step)
        stack.callback(self.flowgraph.stop)


@pytest.fixture
def pair(air):
    with contextlib.ExitStack() as stack:
        yield lambda more="", **options: [End(stack, air + more, n, **options) for n in (1, 2)]


def carry(first, second, pdus):
    before = len(second.got.payloads)
    for pdu in pdus:
        unipolar.pdu.send(first.link, pdu)
    wait_until(lambda: second.got.payloads[before:] == pdus)
    assert first.link.flush(HANG_S)


@pytest.mark.slow
def test_pdus_cross_both_ways_as_the_mode_follows_the_gain(pair, random):
    first, second = ends = pair(",extra_loss_db=5,overflow_every=700000")
    for end in ends:
        end.flowgraph.start()
    rates = []
    for gain_db in (45, 28, 45):
        first.transmitter.set_gain(gain_db)
        time.sleep(2)  # quicker steps than this count as fading
        carry(first, second, [random.bytes(size) for size in (1, 30_000, *[1500] * 30)])
        carry(second, first, [random.bytes(100) for _ in range(50)])
        rates.append(first.link.stats()["bits_per_chip"])
    assert rates[0] > 1.5 * rates[1] < rates[2]
    wait_until(lambda: first.stats.payloads[-1]["packets_acknowledged"] == 96)
    assert second.link.stats()["packets_delivered"] == 96


def test_a_source_that_ends_and_a_restart_of_the_flowgraph_lose_nothing(pair, random):
    first, second = pair(mode=2)
    content = random.bytes(20_000)
    source = blocks.vector_source_b(list(content))
    cutter = blocks.stream_to_tagged_stream(1, 1, 1000, "packet_len")
    packer = gr_pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    first.flowgraph.connect(source, cutter, packer)
    first.flowgraph.msg_connect(packer, "pdus", first.link, "pdus")
    first.flowgraph.start()
    second.flowgraph.start()
    wait_until(lambda: second.got.payloads)
    second.flowgraph.lock()
    second.flowgraph.unlock()
    wait_until(lambda: b"".join(second.got.payloads) == content)
    first.link.send(b"and more")
    wait_until(lambda: second.got.payloads[-1] == b"and more")
    assert first.link.stats()["mode"] == 2


def test_bit_loading_takes_over_where_the_channel_is_far_from_flat(pair, random):
    """Mode 2 is the fastest that works here. Loading is ahead of it from 22 to 29 dB of loss, so
    the noise in a profile cannot turn the choice."""
    low_pass = "/".join(f"{-0.3 * k:.1f}:{k}e-6:0" for k in range(1, 7))
    first, second = ends = pair(f",extra_loss_db=23.5,echoes={low_pass}")
    heard = Collector()
    second.flowgraph.msg_connect(second.receiver, "pdus", heard, "pdus")
    for end in ends:
        end.flowgraph.start()

    def has_taken_over():
        carry(first, second, [random.bytes(1500) for _ in range(6)])
        stats, fixed = first.link.stats(), _modes.ladder()[2]
        is_ahead = stats["mode"] == LOADED and stats["bits_per_chip"] > 1.15 * fixed.bits_per_chip
        return is_ahead and sum(meta["mode"] == LOADED for meta in heard.metas) >= 12

    wait_until(has_taken_over)


def test_messages_that_are_no_pdus_or_no_frames_are_counted():
    flowgraph, link = gr.top_block(), unipolar.link()
    flowgraph.msg_connect(link, "radio", blocks.message_debug(), "store")
    flowgraph.start()
    vector = pmt.init_u8vector(3, [1, 2, 3])
    odd = [
        pmt.PMT_T,
        pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1])),
        pmt.cons(vector, pmt.PMT_T),
    ]
    for message in [*odd, pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(0, []))]:
        link.to_basic_block()._post(pmt.intern("pdus"), message)
    for message in [*odd, pmt.cons(pmt.PMT_T, vector), pmt.cons(pmt.to_pmt({"mode": "x"}), vector)]:
        link.to_basic_block()._post(pmt.intern("radio"), message)
    wait_until(lambda: (link.stats()["packets_dropped"], link.stats()["frames_ignored"]) == (4, 5))
    link.send(b"to nobody")
    assert not link.flush(0.01)
    flowgraph.stop()
    flowgraph.wait()


def test_the_air_time_is_that_of_the_real_bursts():
    bursts = Bursts(Settings(128, 8, 4, padding=50), 1e6, tuple)
    profile = tuple(np.linspace(30, 10, 65).tolist())
    for rung in [*bursts.ladder, Rung(LOADED, 1, 0, profile)]:
        mode = bursts.best_loading(profile)[1] if rung.profile else rung.mode
        choice = {"mode": mode, "profile": rung.profile or None}
        transmitter = modem.Transmitter(128, 8, sps=4, padding=50, headroom="auto", **choice)
        for size in (64, 1536):
            samples = transmitter.burst(bytes(size)).size
            assert bursts.air_s(rung, size) * 1e6 == pytest.approx(samples, rel=0.002)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 0}, "rate must be above 0"),
        ({"mode": len(_modes.ladder())}, "mode must be one of 0, 1"),
        ({"max_delay": 0}, "max_delay"),
        ({"fft_len": 7}, "fft_len"),
        ({"profile": [1.0]}, "a function"),
        ({"key": 7}, "the name of a file"),
    ],
)
def test_wrong_settings_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        unipolar.link(**options)


@pytest.mark.parametrize("half_duplex", [True, False], ids=["one frequency", "two"])
@pytest.mark.quick("one frequency")
def test_the_command_carries_tcp_across_a_restart_of_one_end(air, half_duplex):
    air = air.replace(",pace=fast", "") if half_duplex else air
    with contextlib.ExitStack() as stack:
        first, second = Host(stack, 1, half_duplex), Host(stack, 2, half_duplex)
        ends = [first.start_link(air, "--json"), second.start_link(air)]
        arrivals = tcp_arrivals(first, second, 300_000)
        next(arrivals)
        ends[1].kill()
        ends[1].wait()
        second.start_link(air)
        assert list(arrivals)[-1][1] == 300_000
        words = [*first.radio_flags(air), "--address", "10.77.0.9"]
        rival = first.start("sh", "-c", '"$@" 2>&1', "sh", COMMAND, "link", *words)
        assert "exists already" in rival.communicate(timeout=HANG_S)[0]
        ends[0].send_signal(signal.SIGINT)
        printed, said = ends[0].communicate(timeout=HANG_S)
        result = json.loads(printed)
        assert (ends[0].returncode, result["packets_acknowledged"] > 150) == (0, True)
        assert (result["peer_changes"], result["cause"]) == (1, "")
        assert "10.77.0.1/24: the peer has changed" in said
        assert "unipolar0" not in first.run("ip", "link")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--address", "10.77.0.300"], "no address such as"),
        (["--rx-freq", "905.5M"], "at least 1.35 MHz apart"),
        (["--freq", "915M"], "either --freq, or"),
        (["--device", "soapy:driver=hackrf"], "a HackRF cannot"),
        (["--interface", "a b"], "--interface"),
        (["--key", "/dev/null"], "/dev/null is no key"),
        (["--tx-antenna", "typo"], "antenna"),
        (["--mode", 99], "mode must be one of"),
    ],
)
def test_wrong_usage_gets_one_line(air, tmp_path, words, message):
    radio = ("--device", air, "--tx-freq", "905M", "--rx-freq", "925M")
    words = (*radio, "--key", tmp_path / "key", *words)
    (line,) = command("link", *words, status=2, wrapper=OFFLINE).stderr.splitlines()
    assert (message in line, list(tmp_path.iterdir())) == (True, [])


def test_a_wrong_radio_leaves_a_prepared_interface_as_it_was(air):
    with contextlib.ExitStack() as stack:
        host = Host(stack, 1)
        host.run("ip", "tuntap", "add", "unipolar0", "mode", "tun")
        before = host.run("ip", "address")
        words = (*host.radio_flags(f"{air},typo=1"), "--address", "10.77.0.1", "--mtu", 900)
        assert host.start(COMMAND, "link", *words).wait(HANG_S) == 2
        assert host.run("ip", "address") == before


def test_the_block_counts_the_warm_up_of_a_ubx_that_shares_its_antenna(air):
    """The link is made before the radios, as GRC makes it."""
    flowgraph, link, device = gr.top_block(), unipolar.link(half_duplex=True), f"{air},model=x310"
    bursts = link._runner.bursts
    plain_s = bursts.air_s(bursts.ladder[0], 100)
    transmitter = unipolar.usrp_tx(device, 915e6)
    receiver = unipolar.usrp_rx(device, 915e6, antenna="TX/RX")
    flowgraph.msg_connect(link, "radio", transmitter, "pdus")
    flowgraph.msg_connect(receiver, "pdus", link, "radio")
    flowgraph.start()
    wait_until(lambda: bursts.air_s(bursts.ladder[0], 100) == pytest.approx(plain_s + 1e-3))


ECHO = """
import socket
with socket.socket(type=socket.SOCK_DGRAM) as port:
    port.bind(("", 7000))
    print(flush=True)
    print(len(port.recv(65535)), flush=True)
"""


@pytest.mark.slow
@pytest.mark.parametrize("mtu", [pytest.param(1500, marks=pytest.mark.slow), 9000])
def test_the_longest_datagram_crosses_and_a_deleted_interface_ends_the_command(air, mtu):
    with contextlib.ExitStack() as stack:
        first, second = Host(stack, 1), Host(stack, 2)
        near, _ = (host.start_link(air, "--mtu", mtu, "--mode", 4) for host in (first, second))
        first.await_answer(second)
        server = second.start(sys.executable, "-c", ECHO)
        server.stdout.readline()
        send = "import socket; socket.socket(type=2).sendto(bytes(65507), ('10.77.0.2', 7000))"
        first.run(sys.executable, "-c", send)
        assert server.communicate(timeout=HANG_S)[0] == "65507\n"
        first.run("ip", "link", "delete", "unipolar0")
        said = near.communicate(timeout=HANG_S)[1].splitlines()
        assert (near.returncode, said[-1]) == (
            1,
            "gr_unipolar: the interface unipolar0 was deleted",
        )


def test_a_prepared_interface_needs_no_privilege(air):
    with contextlib.ExitStack() as stack:
        host = Host(stack, 1)
        host.run("ip", "tuntap", "add", "unipolar0", "mode", "tun", "user", "0")
        host.run("ip", "address", "add", "10.77.0.1/24", "dev", "unipolar0")
        host.run("ip", "link", "set", "unipolar0", "up")
        words = [COMMAND, "link", *host.radio_flags(air), "--address", "10.77.0.1"]
        end = host.start("setpriv", "--bounding-set=-net_admin", *words, stderr=subprocess.PIPE)
        assert any("is ready" in line for line in end.stderr)


def real_time(air):
    return air.replace(",pace=fast", "")


@pytest.mark.slow
@pytest.mark.parametrize(
    "radio", ["latency=0.005", "latency=0.2", "model=b200,extra_loss_db=-35", "isolation_db=0"]
)
def test_one_frequency_needs_no_option_for_the_latency_or_the_level(air, radio):
    with contextlib.ExitStack() as stack:
        first, second = Host(stack, 1, True), Host(stack, 2, True)
        near, _ = (h.start_link(f"{real_time(air)},{radio}", "--json") for h in (first, second))
        assert list(tcp_arrivals(first, second, 300_000))[-1][1] == 300_000
        near.terminate()
        stats = json.loads(near.communicate(timeout=HANG_S)[0])
        assert stats["mode"] not in range(6)
        assert stats["turnaround_s"] > (0.4 if radio == "latency=0.2" else 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radio", "flags", "half_duplex", "words"),
    [
        ("", ("--rate", "400k"), False, "wrong_rate: the signal has 200 kchip/s"),
        ("", ("--rate", "400k"), True, "wrong_rate: the signal has 200 kchip/s"),
        (",extra_loss_db=90", ("--rate", "500k"), True, "silent"),
        ("", ("--rate", "500k", "--tx-freq", "935M"), False, "silent"),
    ],
)
def test_a_link_that_is_down_says_why_and_names_its_end(air, radio, flags, half_duplex, words):
    with contextlib.ExitStack() as stack:
        Host(stack, 2, half_duplex).start_link(real_time(air) + radio, *flags)
        near = Host(stack, 1, half_duplex).start_link(real_time(air) + radio, "--rate", "500k")
        line = next(line for line in near.stderr if "down, " in line)
        assert line.startswith(f"unipolar0 10.77.0.1/24: down, {words}")


@pytest.mark.slow
def test_an_end_that_deafens_itself_says_so(air):
    with contextlib.ExitStack() as stack:
        first, second = Host(stack, 1), Host(stack, 2)
        radio = real_time(air) + ",model=b200,extra_loss_db=25"
        near = first.start_link(f"{radio},isolation_db=10", "--tx-gain", 60)
        second.start_link(radio, "--tx-gain", 60)
        first.await_answer(second)
        first.start("ping", "-q", "-s1400", "-i0.005", "-w60", second.address)
        first.start("sh", "-c", f"sleep 60; kill {near.pid}")
        assert any("seems to deafen" in line for line in near.stderr)


@pytest.mark.slow
@pytest.mark.parametrize("frequencies", [("914M", "916M"), ("913M", "917.1M")])
def test_near_frequencies_keep_each_lo_and_image_off_the_other(air, frequencies):
    radio = real_time(air) + ",model=b200,extra_loss_db=25,isolation_db=30"
    with contextlib.ExitStack() as stack:
        hosts = Host(stack, 1), Host(stack, 2)
        for host, (sends, hears) in zip(hosts, (frequencies, frequencies[::-1]), strict=True):
            host.start_link(
                radio, "--tx-freq", sends, "--rx-freq", hears, "--rx-gain", 28, "--tx-gain", 60
            )
        assert list(tcp_arrivals(*hosts, 100_000))[-1][1] == 100_000


@pytest.mark.slow
def test_an_end_says_its_key_and_its_connectors_and_that_it_hears_another_key(air, tmp_path):
    with contextlib.ExitStack() as stack:
        said = []
        for number, key in ((1, "none"), (2, tmp_path / "key")):
            host = Host(stack, number, True)
            words = *host.radio_flags(real_time(air)), "--rate", "500k", "--key", key
            end = host.start(COMMAND, "link", *words, stderr=subprocess.PIPE)
            said.append("".join(itertools.takewhile(lambda s: "is ready" not in s, end.stderr)))
        assert "sends in the clear" in said[0]
        assert (f"made the key {key} (fingerprint" in said[1], said[1].count("TX/RX")) == (True, 2)
        line = next(line for line in end.stderr if "down, key" in line)
        assert f"only frames under another key. Ours is {key}" in line
        assert key.read_text()[:8] not in said[1] + line


@pytest.mark.slow
def test_the_command_needs_no_option_behind_a_strong_echo(air):
    """The envelope alone loses the packets of mode 4 there."""
    with contextlib.ExitStack() as stack:
        first, second = Host(stack, 1), Host(stack, 2)
        _, far = (
            host.start_link(f"{air},echoes=-3:2e-6:180", "--mode", 4, "--json")
            for host in (first, second)
        )
        assert list(tcp_arrivals(first, second, 100_000))[-1][1] == 100_000
        far.terminate()
        printed, said = far.communicate(timeout=HANG_S)
        count = json.loads(printed)["packets_by_carrier"]
        assert (count > 20, f"{count:,} of the radio's packets needed" in said) == (True, True)


# SoapySDR's driver for UHD is installed for the slow tests only.
@pytest.mark.parametrize(
    "form", ["{},model=dongle", pytest.param("soapy:driver=uhd,{}", marks=pytest.mark.slow)]
)
def test_a_radio_with_a_continuous_stream_cannot_take_turns(air, form):
    words = ("link", "--device", form.format(air), "--freq", "915M")
    assert "cannot take turns" in command(*words, status=2, wrapper=OFFLINE).stderr
