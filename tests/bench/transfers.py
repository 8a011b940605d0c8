# SPDX-License-Identifier: GPL-3.0-or-later
"""transfers.py [PART...]: repair packets, streams and the link. docs/performance.md has the method.

The parts are python, file, line, steps, fading, one_frequency, events and neighbours. From line
on, they run in real time, so they need an idle host. From steps on, they need root or user
namespaces.
"""

import concurrent.futures
import contextlib
import functools
import io
import itertools
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from pathlib import Path

sys.path.append(str(Path(__file__).parent.with_name("support")))

import numpy as np
from gnuradio.unipolar import _modes
from gnuradio.unipolar._tools.transfer.air_time import Repair
from gnuradio.unipolar._tools.transfer.inbox import Inbox
from gnuradio.unipolar._tools.transfer.outgoing import Outgoing
from gnuradio.unipolar._tools.transfer.stream_receiver import Playout
from gnuradio.unipolar._tools.transfer.stream_sender import Encoder

from helpers import COMMAND
from hosts import Host, tcp_arrivals

FILE_MEGABYTES = 1000
SETTLING_S, MEASURED_S, RUNS = 4, 6, 3
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def verdict(name, value, low=-float("inf"), high=float("inf")):
    bound = f"at least {low:g}" if low > -float("inf") else f"at most {high:g}"
    holds = low <= value <= high
    print(f"{name:60}{value:9.2f}  {bound:18}{'ok' if holds else 'MISSED'}", flush=True)
    return holds


def new_air(**arguments):
    pairs = {"type": "virtual", "air": uuid.uuid4().hex} | arguments
    return ",".join(f"{key}={value}" for key, value in pairs.items())


def python(folder):
    """CPU time for each packet of 1000 bytes, with no modem."""
    content, draws = random.Random(0).randbytes(20_000_000), random.Random(1)
    chunks = [content[start : start + 1000] for start in range(0, len(content), 1000)]

    def show(name, job):
        start = time.process_time()
        result = job()
        print(f"{name:60}{(time.process_time() - start) * 1e6 / len(chunks):9.1f}  us a packet")
        return result

    def feed(consumer, packets):
        with contextlib.closing(consumer):
            for packet in packets:
                consumer.add(packet)

    def stream(encoder):
        return [packet for chunk in chunks for packet in encoder.data(chunk)] + encoder.end()

    for repair, loss in ((0, 0), (0.25, 0.03)):
        case = f"repair {repair:.0%}, loss {loss:.0%}"
        for name, send, consumer in (
            (
                "file",
                lambda r=repair: list(Outgoing(io.BytesIO(content), 1000, 1, Repair(r))),
                Inbox(folder / "copy", True),
            ),
            ("stream", lambda r=repair: stream(Encoder(Repair(r))), Playout(len, print)),
        ):
            heard = [p for p in show(f"sending a {name}, {case}", send) if draws.random() >= loss]
            show(f"receiving a {name}, {case}", lambda c=consumer, h=heard: feed(c, h))
            yield consumer.settled()


def file(folder):
    """The recording is a pipe, since it is 25 times the file. The fastest mode shows the cost."""
    with (folder / "file").open("wb") as stream:
        for seed in range(FILE_MEGABYTES):
            stream.write(random.Random(seed).randbytes(10**6))
    usages = {}
    for repair in (0, 25):
        mode = ["--mod", "64qam", "--fec", "none", "--packet-size", "1000", "--repair", str(repair)]
        sender = subprocess.Popen(
            [COMMAND, "tx", folder / "file", "--out", "-", *mode], stdout=subprocess.PIPE
        )
        receiver = subprocess.Popen(
            [COMMAND, "rx", "--in", "-", "--out", folder / "copy", "--force"], stdin=sender.stdout
        )
        for name, process in (("tx", sender), ("rx", receiver)):
            _, status, usages[name, repair] = os.wait4(process.pid, 0)
            yield status == 0
    for name in ("tx", "rx"):
        plain, repaired = (usages[name, r].ru_utime + usages[name, r].ru_stime for r in (0, 25))
        yield verdict(f"{name}, --repair 25: peak MB", usages[name, 25].ru_maxrss / 1e3, high=300)
        yield verdict(f"{name}, --repair 25: speed over that without", plain / repaired, low=0.5)


def line(_):
    radio, delays_s = ["--stream", "--freq", "915M", "--device", new_air()], []
    with subprocess.Popen([COMMAND, "rx", *radio], **PIPES) as receiver:
        receiver.stderr.readline()
        with subprocess.Popen([COMMAND, "tx", *radio], **PIPES) as sender:
            sender.stderr.readline()
            for _ in range(20):
                time.sleep(0.3)
                start = time.monotonic()
                os.write(sender.stdin.fileno(), b"a typed line\n")
                yield receiver.stdout.readline() == b"a typed line\n"
                delays_s.append(time.monotonic() - start)
    yield verdict("a typed line: median delay, s", statistics.median(delays_s), high=0.5)
    yield verdict("a typed line: longest delay, s", max(delays_s), high=0.5)


class Arrivals(list):
    def __init__(self):
        self.back = []


def noted_arrivals(arrivals, hosts):
    """Starts TCP from the first host to the second. The list `arrivals` grows with it."""

    def note():
        with contextlib.suppress(AssertionError, ValueError):  # from the end of the hosts
            arrivals.extend(tcp_arrivals(*hosts, 3 * 10**7))

    threading.Thread(target=note, daemon=True).start()
    return arrivals


@contextlib.contextmanager
def tcp_link(device, *flags, half_duplex=False, both_ways=False):
    """Gives the hosts, their ends, and the list of TCP's arrivals as it grows."""
    with contextlib.ExitStack() as stack:
        hosts, arrivals = [Host(stack, number, half_duplex) for number in (1, 2)], Arrivals()
        ends = [host.start_link(device, *flags) for host in hosts]

        noted_arrivals(arrivals, hosts)
        if both_ways:
            noted_arrivals(arrivals.back, hosts[::-1])
        yield hosts, ends, arrivals


def slope_kbits(arrivals, start_s, end_s):
    """Data come in turns and runs, so the rate is the slope of a line through their total."""
    times_s = np.linspace(start_s, end_s, 500)
    totals = np.r_[0, [total for _, total in arrivals]][
        np.searchsorted([t for t, _ in arrivals], times_s)
    ]
    return np.polyfit(times_s - start_s, totals, 1)[0] / 125


def tcp_kbits(air, *flags, seconds=MEASURED_S, **options):
    """Each way, as the median of RUNS."""

    def run(seed):
        with tcp_link(new_air(seed=seed, **air), *flags, **options) as (*_, arrivals):
            time.sleep(SETTLING_S + seconds)
            end_s = time.monotonic()
            return [
                slope_kbits(way[:], end_s - seconds, end_s) for way in (arrivals, arrivals.back)
            ]

    # A one-way transfer in turns feels every late wake-up, so it gets the host to itself.
    is_alone = options.get("half_duplex") and not options.get("both_ways") and "latency" not in air
    with concurrent.futures.ThreadPoolExecutor(1 if is_alone else RUNS) as pool:
        return np.median(list(pool.map(run, range(1, RUNS + 1))), axis=0)


def best_fixed(air, first_mode, *flags, **options):
    """Climbs the ladder until the rate falls. Returns the best rate, and its mode."""
    best = (0, first_mode)
    for mode in range(first_mode, len(_modes.ladder())):
        if (kbits := tcp_kbits(air, "--mode", mode, *flags, **options)[0]) <= best[0]:
            break
        best = (kbits, mode)
    return best


def adapting(name, air, first_mode, *flags, **options):
    fixed, mode = best_fixed(air, first_mode, *flags, **options)
    kbits = tcp_kbits(air, *flags, **options)[0]
    name = f"TCP {name}: {kbits:.0f} kbit/s, over mode {mode}'s {fixed:.0f}"
    return verdict(name, kbits / fixed, low=0.9), mode


def steps(_):
    mode = 0
    for loss_db in range(33, 8, -3):
        holds, mode = adapting(f"at {loss_db} dB more loss", {"extra_loss_db": loss_db}, mode)
        yield holds


def fading(_):
    for doppler in (2, 7, 20):
        air, name = {"extra_loss_db": 15, "doppler": doppler}, f"in fading at {doppler} Hz"
        yield adapting(name, air, 2, "--rate", "500k", seconds=3 * MEASURED_S)[0]


def one_frequency(_):
    for loss_db in (12, 21, 30):
        air = {"extra_loss_db": loss_db}
        on_two, one_way = tcp_kbits(air)[0], tcp_kbits(air, half_duplex=True)[0]
        name = f"at {loss_db} dB more loss, over {on_two:.0f} kbit/s on two frequencies"
        yield verdict(f"one way {name}", one_way / on_two, low=0.65)
        ways = tcp_kbits(air, half_duplex=True, both_ways=True, seconds=2 * MEASURED_S)
        yield verdict("both ways together", ways.sum() / on_two, low=0.6)
        yield verdict("the lesser way's share", ways.min() / ways.sum(), low=1 / 3)
    for latency in (0.005, 0.2):
        kbits = tcp_kbits(
            {"extra_loss_db": 21, "latency": latency}, half_duplex=True, seconds=2 * MEASURED_S
        )[0]
        yield verdict(f"one way at 21 dB with a latency of {latency} s, kbit/s", kbits, low=100)
    with contextlib.ExitStack() as stack:
        first, second, device = Host(stack, 1, True), Host(stack, 2, True), new_air()
        first.start_link(device), second.start_link(device), first.await_answer(second)
        printed = first.run("ping", "-c30", "-i0.37", second.address)
        times_ms = list(map(float, re.findall(r"time=([\d.]+)", printed)))
        yield verdict("an idle ping, ms", np.median(times_ms), high=150)


def longest_silence_s(arrivals):
    times_s = [time_s for time_s, _ in arrivals] + [time.monotonic()]
    return max(later - earlier for earlier, later in itertools.pairwise(times_s))


def events(_):
    for half_duplex in (True, False):
        print("On one frequency:" if half_duplex else "On two frequencies:")
        yield from resumptions(functools.partial(tcp_link, half_duplex=half_duplex))


def resumptions(tcp_link):
    for name, fade, dead_s in (("a 15 dB fade", "8:99:15", 0), ("a 5 s outage", "8:5:99", 5)):
        with tcp_link(new_air(extra_loss_db=10, fades=fade)) as (*_, arrivals):
            time.sleep(11 + dead_s)
            delay_s = longest_silence_s(arrivals) - dead_s
            yield verdict(f"TCP resumes after {name}, s", delay_s, high=2)
    for side, name in enumerate(("sender", "receiver")):
        with tcp_link(device := new_air(extra_loss_db=10)) as (hosts, ends, arrivals):
            time.sleep(4)
            ends[side].kill()
            ends[side].wait()
            hosts[side].start_link(device)
            ready_s = time.monotonic()
            time.sleep(6)
            delay_s = min((t - ready_s for t, _ in arrivals if t > ready_s), default=float("inf"))
            yield verdict(f"TCP resumes after a restart of its {name}, s", delay_s, high=2)


def neighbours(folder):
    device, flags = new_air(extra_loss_db=15), ("--rate", "500k")

    def kbits(*flows):
        """BBR is faster in its first seconds, and then swings by a tenth, so this takes long."""
        time.sleep(15 + 40)
        return [slope_kbits(flow[:], time.monotonic() - 40, time.monotonic()) for flow in flows]

    with tcp_link(device, *flags, half_duplex=True) as (*_, ours), contextlib.ExitStack() as stack:
        (alone,), others = kbits(ours), [Host(stack, number, True) for number in (3, 4)]
        others[0].start_link(device, *flags, "--key", folder / "other.key")
        yield verdict("TCP beside a stranger, over its rate alone", kbits(ours)[0] / alone, low=0.9)
        others[1].start_link(device, *flags, "--key", folder / "other.key")
        theirs = noted_arrivals([], others)
        yield verdict("the lesser of two busy pairs", min(kbits(ours, theirs)) / alone, low=0.2)


PARTS = {
    part.__name__: part
    for part in (python, file, line, steps, fading, one_frequency, events, neighbours)
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir="/var/tmp") as scratch:
        os.environ["XDG_CONFIG_HOME"] = scratch  # where the link makes its key
        results = [ok for name in sys.argv[1:] or PARTS for ok in PARTS[name](Path(scratch))]
    sys.exit(not all(results))
