# SPDX-License-Identifier: GPL-3.0-or-later
"""transfers.py [PART...]: repair packets, streams and the link. docs/performance.md has the method.

The parts are python, file, line, steps and events. The last three run in real time, so they
need an idle host, and the last two need root or user namespaces.
"""

import contextlib
import io
import itertools
import os
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from pathlib import Path

sys.path.append(str(Path(__file__).parent.with_name("support")))

from gnuradio.unipolar import _modes
from gnuradio.unipolar._transfer.inbox import Inbox
from gnuradio.unipolar._transfer.outgoing import Outgoing
from gnuradio.unipolar._transfer.stream_receiver import Playout
from gnuradio.unipolar._transfer.stream_sender import Encoder

from helpers import COMMAND
from hosts import Host, tcp_arrivals

FILE_MEGABYTES = 1000
# With this much extra path loss, no mode works on the virtual USRP.
DEAD_LOSS_DB = 39
SETTLING_S, MEASURED_S = 3, 6
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def verdict(name, value, low=-float("inf"), high=float("inf")):
    bound = f"at least {low:g}" if low > -float("inf") else f"at most {high:g}"
    holds = low <= value <= high
    print(f"{name:60}{value:9.2f}  {bound:14}{'ok' if holds else 'MISSED'}", flush=True)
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
                lambda r=repair: list(Outgoing(io.BytesIO(content), 1000, 1, r)),
                Inbox(folder / "copy", True),
            ),
            ("stream", lambda r=repair: stream(Encoder(r)), Playout(len, print)),
        ):
            heard = [p for p in show(f"sending a {name}, {case}", send) if draws.random() >= loss]
            show(f"receiving a {name}, {case}", lambda c=consumer, h=heard: feed(c, h))
            yield consumer.settled(0)


def file(folder):
    """The recording is a pipe, since it is 25 times the file. The fastest mode shows the cost."""
    with (folder / "file").open("wb") as stream:
        for seed in range(FILE_MEGABYTES):
            stream.write(random.Random(seed).randbytes(10**6))
    usages = {}
    for repair in (0, 25):
        mode = ["--mod", "64qam", "--fec", "none", "--repair", str(repair)]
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


@contextlib.contextmanager
def tcp_link(device, *flags):
    """Gives the hosts, their ends, and the list of TCP's arrivals as it grows."""
    with contextlib.ExitStack() as stack:
        hosts, arrivals = (Host(stack, 1), Host(stack, 2)), []
        ends = [host.start_link(device, *flags) for host in hosts]

        def note():
            with contextlib.suppress(AssertionError, ValueError):  # from the end of the hosts
                arrivals.extend(tcp_arrivals(*hosts, 10**7))

        threading.Thread(target=note, daemon=True).start()
        yield hosts, ends, arrivals


def tcp_kbits(extra_loss_db, *flags):
    with tcp_link(new_air(extra_loss_db=extra_loss_db), *flags) as (*_, arrivals):
        time.sleep(SETTLING_S)
        before = arrivals[-1][1] if arrivals else 0
        time.sleep(MEASURED_S)
        return ((arrivals[-1][1] if arrivals else 0) - before) / 125 / MEASURED_S


def best_fixed(loss_db, first_mode):
    """Climbs the ladder until the rate falls. Returns the best rate, and its mode."""
    best = (0, first_mode)
    for mode in range(first_mode, len(_modes.ladder())):
        if (kbits := tcp_kbits(loss_db, "--mode", mode)) <= best[0]:
            break
        best = (kbits, mode)
    return best


def steps(_):
    mode, kbits = 0, 0
    for loss_db in range(DEAD_LOSS_DB, -10, -3):
        fixed, mode = best_fixed(loss_db, mode)
        if fixed > 0:
            kbits = tcp_kbits(loss_db)
            name = (
                f"TCP at {loss_db} dB more loss: {kbits:.0f} kbit/s, over mode {mode}'s {fixed:.0f}"
            )
            yield verdict(name, kbits / fixed, low=0.8)
        if mode == _modes.ladder()[-1].number:
            break
    yield verdict("TCP at the top, Mbit/s", kbits / 1e3, low=1.3)


def longest_silence_s(arrivals):
    times_s = [time_s for time_s, _ in arrivals] + [time.monotonic()]
    return max(later - earlier for earlier, later in itertools.pairwise(times_s))


def events(_):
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


PARTS = {part.__name__: part for part in (python, file, line, steps, events)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir="/var/tmp") as scratch:
        results = [ok for name in sys.argv[1:] or PARTS for ok in PARTS[name](Path(scratch))]
    sys.exit(not all(results))
