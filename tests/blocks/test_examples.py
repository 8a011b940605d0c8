# SPDX-License-Identifier: GPL-3.0-or-later
"""The example flowgraphs and the headless scripts: today's, and those of each release."""

import contextlib
import os
import re
import select
import signal
import subprocess
import sys

import pytest
import yaml
from gnuradio import gr, unipolar

from helpers import HANG_S, ROOT, Collector, python, wait_until
from hosts import Host

RELEASES = sorted(ROOT.glob("tests/data/v*"))
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
both = pytest.mark.parametrize(
    "home",
    [
        pytest.param(ROOT, id="today"),
        *(pytest.param(home, id=home.name, marks=pytest.mark.slow) for home in RELEASES),
    ],
)

# What each example reads once it works. At 15 dB the closed form gives 4.4e-3, and the paper's
# filters make that 3.4e-4.
READINGS = {
    "flip_chain": "2e-4 < top.error_rate < 5e-4",
    "flip_and_aco": "4e-3 < top.flip_error_rate < 5e-3 > top.aco_error_rate > 4e-3",
    "layered": "2e-5 < top.error_rate < 3e-4",
    "usrp_chain": "0 < top.error_rate < 1e-4",
    "usrp_flip_link": "top.monitor.view()['text'].endswith('Hello over the air')",
    "usrp_first_link": "top.monitor.view()['state'].startswith('Receiving aco')"
    " and 'Test packet' in top.monitor.view()['text']",
    "diode_link": "top.rx_packets_ok >= 20 and top.rx_packets_bad == 0",
    "optical_link": "top.rx_packets_ok >= 20 and top.rx_packets_bad == 0",
}
# The mean square distance of the monitor's subcarriers from 16-QAM's points.
ERROR_POWER = "2 * np.mean((top.monitor.view()['points'].view('f4') % 0.6325 - 0.3162) ** 2)"
# For each control: what it is moved to, what is then read, and where it is moved back to.
CONTROLS = {
    "flip_chain": [
        ("snr_db", 10, "top.error_rate > 1e-2", 15),
        ("use_threshold", False, "7e-4 < top.error_rate < 1.4e-3", None),
        ("use_clipper", False, "4e-3 < top.error_rate < 5e-3", True),
        ("use_threshold", True, READINGS["flip_chain"], None),
    ],
    "flip_and_aco": [("snr_db", 10, "min(top.flip_error_rate, top.aco_error_rate) > 4e-2", 15)],
    "layered": [
        ("snr_db", 16, "top.error_rate > 2e-2", 20),
        ("goes_round", False, "3e-3 < top.error_rate < 8e-3", True),
    ],
    "usrp_chain": [
        ("level", 0.02, "top.error_rate > 3e-2", 0.06),
        ("use_threshold", False, "1.2e-4 < top.error_rate < 5e-4", None),
        ("use_clipper", False, "6e-4 < top.error_rate < 3e-3", True),
        ("use_threshold", True, READINGS["usrp_chain"], None),
    ],
    "usrp_flip_link": [
        ("text", "Hi", "top.monitor.view()['text'].endswith(' Hi')", "Hello over the air"),
        ("tx_gain", 0, "'stopped' in top.monitor.view()['state']", 45),
        (
            "rx_gain",
            20,
            "top.source.get_gain() == 20 and top.monitor.view()['level_dbfs'][1, -50:].max() < -35",
            38,
        ),
        (
            "freq_mhz",
            920,
            "abs(top.sink.get_center_freq() + top.source.get_center_freq() - 1840e6) < 9",
            915,
        ),
        ("use_threshold", False, f"3.2e-3 < {ERROR_POWER} < 5e-3", None),
        ("use_clipper", False, f"3.2e-3 < {ERROR_POWER} < 5e-3", True),
        ("use_threshold", True, f"{ERROR_POWER} < 2.8e-3", None),
    ],
    "diode_link": [
        ("exponent", 1, "top.rx_snr_db < 25", None),
        ("knee", 0, "top.rx_snr_db > 27", None),
        ("knee", 10, "top.rx_snr_db < 25", None),
        ("exponent", 2, "top.rx_snr_db > 27", None),
        ("snr_db", 20, "top.rx_snr_db < 17", 34),
    ],
    "optical_link": [
        ("snr_db", 18, "top.rx_snr_db < 22", 28),
        ("ambient", 3, "top.room._light.offset() == 3 and top.rx_snr_db > 26", 1),
    ],
    "ip_link": [("gain", 22, "top.stats['up'] and top.stats['bits_per_chip'] < 1", 45)],
    "usrp_transmitter": [
        ("amplitude", 0.2, "top.tx_count > 0", 0.7),
        ("modulation", "qpsk", "top.tx_count > 0", "16qam"),
    ],
}


def expect_line(process, text):
    seen = b""
    while text.encode() not in seen:
        assert select.select([process.stdout], [], [], HANG_S)[0], seen
        more = os.read(process.stdout.fileno(), 4096)
        assert more, seen
        seen += more
        assert b"Traceback" not in seen, seen


@contextlib.contextmanager
def running(*words):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(list(map(str, words)), start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGTERM)


@pytest.fixture
def compiled(tmp_path):
    # Two runs of grcc at once can spoil the cache that they share in the home folder.
    at_home = os.environ | {"HOME": str(tmp_path)}

    def grcc(name, home):
        flowgraph = home / f"examples/{name}.grc"
        subprocess.run(["grcc", "-o", tmp_path, flowgraph], env=at_home, check=True)
        return tmp_path / f"{name}.py"

    return grcc


@pytest.fixture
def window(compiled, air):
    def show(name, *steps, home=ROOT):
        runner, device = (
            ROOT / "tests/support/run_example.py",
            air if name.startswith("usrp") else "",
        )
        script = compiled(name, home)
        return running("xvfb-run", "-a", sys.executable, runner, script, device, *steps)

    return show


def test_every_example_and_every_control_is_covered():
    assert {path.stem for path in EXAMPLES} == {*READINGS, *CONTROLS, "usrp_receiver", "udp_stream"}
    for path in EXAMPLES:
        controls = {
            block["name"]
            for block in yaml.safe_load(path.read_text())["blocks"]
            if block["id"].startswith("variable_qtgui") and not block["id"].endswith("label")
        }
        assert controls == {name for name, *_ in CONTROLS.get(path.stem, ())}, path.stem


@pytest.mark.slow
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_label_follows_the_probe_that_it_shows(compiled, path):
    blocks, script = (
        yaml.safe_load(path.read_text())["blocks"],
        compiled(path.stem, ROOT).read_text(),
    )
    probes = "|".join(block["name"] for block in blocks if block["id"] == "variable_function_probe")
    labels = [
        block["name"]
        for block in blocks
        if block["id"] == "variable_qtgui_label" and re.search(probes, block["parameters"]["value"])
    ]
    assert labels or "unipolar.rx_monitor(" in script
    assert [label for label in labels if f"self.set_{label}(" not in script] == []


@pytest.mark.parametrize("name", READINGS)
@pytest.mark.quick("usrp_flip_link")
def test_each_control_changes_the_reading_and_brings_it_back(window, name):
    steps = [reading := READINGS[name]]
    if name == "optical_link":
        reading = "top.rx_snr_db > 26 and top.room._light.offset() == 1"
    for control, there, changed, back in CONTROLS.get(name, ()):
        steps += [f"top.set_{control}({there!r})", changed]
        if back is None:  # it stays there while the next one moves
            reading = changed
        else:
            steps += [f"top.set_{control}({back!r})", reading]
    with window(name, *steps) as example:
        expect_line(example, "it holds")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("home", "name"),
    [
        pytest.param(home, name, id=f"{home.name}-{name}")
        for home in RELEASES
        for name in READINGS
        if (home / f"examples/{name}.grc").exists()
    ],
)
def test_a_released_example_still_decodes(window, home, name):
    reading = "0 < top.error_rate < 1e-3" if name == "usrp_chain" else READINGS[name]
    with window(name, reading, home=home) as example:
        expect_line(example, "it holds")


@both
@pytest.mark.slow
def test_the_receiver_example_hears_the_transmitter_example(window, home):
    with window("usrp_transmitter", "top.tx_count > 0", home=home) as sender:
        expect_line(sender, "it holds")
        reading = "top.rx_packets_ok >= 20 and top.rx_snr_db > 20"
        if home not in RELEASES[:2]:
            reading = "(top.monitor.view()['snr_db'][1] > 20).sum() >= 10"
        if home == ROOT:  # the spectrum gets enough samples to be drawn ten times a second
            reading += " and top.spectrum.nitems_read(0) > top.runs.nitems_read(0) / 10"
        with window("usrp_receiver", reading, home=home) as receiver:
            expect_line(receiver, "it holds")


@pytest.mark.slow
def test_the_chain_example_uses_what_its_dialogs_show_and_follows_a_retune(window):
    shown = "(top.sink.get_gain(), top.source.get_gain()) == (top.tx_gain, top.rx_gain)"
    spoil, mend = (f"top.set_level({level})" for level in (0.02, 0.06))
    steps = [shown, "top.set_freq(920e6)", spoil, "top.error_rate > 3e-2", mend]
    with window("usrp_chain", *steps, READINGS["usrp_chain"]) as example:
        expect_line(example, "it holds")


@pytest.mark.slow
def test_the_transmitter_examples_controls_reach_the_air(window, air):
    flowgraph, radio, got = gr.top_block(), unipolar.usrp_rx(air), Collector()
    flowgraph.msg_connect(radio, "pdus", got, "pdus")
    steps = ["top.tx_count > 5"]
    for control, there, _, back in CONTROLS["usrp_transmitter"]:
        for value in (there, back):
            steps += [f"top.set_{control}({value!r})", "input() == ''"]
    flowgraph.start()
    with window("usrp_transmitter", *steps) as sender:

        def heard(condition):
            wait_until(lambda: got.metas and condition(got.metas[-1]))
            sender.stdin.write(b"\n" * 3)
            sender.stdin.flush()

        wait_until(lambda: got.metas)
        first_db = got.metas[0]["snr_db"]
        heard(lambda meta: meta["snr_db"] < first_db - 8)
        heard(lambda meta: meta["snr_db"] > first_db - 2)
        heard(lambda meta: meta["modulation"] == "qpsk")
        heard(lambda meta: meta["modulation"] == "16qam")
        expect_line(sender, "it holds")
    flowgraph.stop()
    flowgraph.wait()
    radio.close()


def run_in(host, script, device, *steps):
    """A window that needs a network of its own."""
    return host.start(
        *(sys.executable, ROOT / "tests/support/run_example.py", script, device, *steps),
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
        stderr=subprocess.STDOUT,
        stdin=subprocess.PIPE,
    )


@pytest.mark.slow
def test_the_link_examples_mode_follows_its_gain(compiled, air):
    ((_, there, changed, back),) = CONTROLS["ip_link"]
    fast = "top.stats.get('up') and top.stats['bits_per_chip'] > 1.5"
    shown = "top.state_label == 'up' and top.capacity_label > 1.5e6"
    steps = [fast, f"top.set_gain({there})", changed, f"top.set_gain({back})", fast, shown]
    with contextlib.ExitStack() as stack:
        Host(stack, 2, True).start_link(air)
        expect_line(
            run_in(Host(stack, 1, True), compiled("ip_link", ROOT), air, *steps), "it holds"
        )


DATAGRAMS = """
import socket
with socket.socket(type=socket.SOCK_DGRAM) as port:
    port.bind(("127.0.0.1", 52002))
    for size in (1316, 9000, 1316, 1):
        port.sendto(bytes([size % 256]) * size, ("127.0.0.1", 52001))
        assert port.recv(65535) == bytes([size % 256]) * size
"""


@pytest.mark.slow
@pytest.mark.parametrize("home", [ROOT, RELEASES[1]], ids=["today", "v2"])
def test_the_udp_example_carries_every_datagram_and_a_short_last_one(compiled, air, home):
    with contextlib.ExitStack() as stack:
        host = Host(stack, 1)
        host.run("ip", "link", "set", "lo", "up")
        steps = ["top.isVisible()", "top.sent == top.received == 4"]
        example = run_in(host, compiled("udp_stream", home), air, *steps)
        expect_line(example, steps[1])
        host.run(sys.executable, "-c", DATAGRAMS)
        expect_line(example, "it holds")


@both
def test_the_loopback_script(home):
    lines = python(home / "apps/loopback.py").splitlines()
    assert [line.split("dB  ")[1] for line in lines] == [f"b'packet {n}'" for n in range(10)]


@both
def test_the_transmitter_and_receiver_scripts(air, home):
    with running(sys.executable, home / "apps/receiver.py", "--device", air) as receiver:
        expect_line(receiver, "listening")
        python(
            home / "apps/transmitter.py", "--device", air, "--freq", "915M", input="one\n\x1btwo\n"
        )
        expect_line(receiver, r"b'\x1btwo\n'")


def test_no_script_imports_qt():
    assert not any(re.search("qt", path.read_text(), re.I) for path in (ROOT / "apps").glob("*.py"))


@pytest.mark.slow
@both
@pytest.mark.parametrize("form", ["script", pytest.param("flowgraph", marks=pytest.mark.slow)])
@pytest.mark.parametrize("frequencies", ["two", pytest.param("one", marks=pytest.mark.slow)])
def test_ping_and_a_megabyte_of_tcp_cross_the_ip_link(compiled, air, form, home, frequencies):
    frequencies = frequencies if home == ROOT else "two"  # a release had no other way
    script = compiled("ip_link", home) if form == "flowgraph" else home / "apps/ip_link.py"
    printed = python(ROOT / "tests/support/ip_link_trial.py", script, air, frequencies)
    print(printed)
    assert printed.count("1 received, 0% packet loss") == 10
    assert "1000000 bytes arrived intact" in printed
