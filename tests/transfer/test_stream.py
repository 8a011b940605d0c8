# SPDX-License-Identifier: GPL-3.0-or-later
"""tx --stream and rx --stream: live, in order, and never a wrong byte."""

import fcntl
import itertools
import os
import signal
import struct
import subprocess
import termios
import zlib

import numpy as np
import pytest
from gnuradio.unipolar._tools.transfer.air_time import Repair
from gnuradio.unipolar._tools.transfer.stream_receiver import Playout
from gnuradio.unipolar._tools.transfer.stream_sender import Encoder, LiveStream
from hypothesis import example, given
from hypothesis import strategies as st

from galois import repair_symbol
from helpers import (
    COMMAND,
    HANG_S,
    OFFLINE,
    command,
    command_json,
    receive,
    refusal,
    transmit,
    wait_until,
)

PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def chunks_of(random, count):
    """Each can be told from all the others."""
    return [n.to_bytes(4, "big") + random.bytes(random.integers(80)) for n in range(count)]


def encoded(chunks, repair=0.0, stream=1):
    encoder = Encoder(Repair(repair), stream)
    return [packet for chunk in chunks for packet in encoder.data(chunk)] + encoder.end()


class Player(Playout):
    def __init__(self, packets=()):
        self.now_s, self.chunks, self.said, self.stalls_s = 0.0, [], [], []
        super().__init__(self.keep, self.said.append, lambda: self.now_s)
        self.hear(packets)

    @property
    def complete(self):
        return self.result()["complete"]

    def keep(self, chunk):
        self.chunks += [chunk] * bool(chunk)
        self.now_s += self.stalls_s.pop() if self.stalls_s else 0
        return len(chunk)

    def hear(self, packets):
        for packet in packets:
            self.add(packet)


def test_the_packets_are_as_specified():
    words = ("tx", "--stream", "--out", "-", "--packet-size", 5, "--repair", 50)
    run = command(*words, input=b"one, two")
    packets = receive(np.frombuffer(run.stdout, np.complex64))
    assert b"8 bytes in 12 packets (4 for repair)" in run.stderr

    def chunk(offset, data):
        checked = struct.pack(">QH", offset, len(data)) + data
        return checked + zlib.crc32(checked).to_bytes(4, "big")

    def head(kind, sequence, reach):
        return b"US\x01" + bytes([kind]) + packets[0][4:8] + struct.pack(">QB", sequence, reach)

    chunks = [chunk(0, b"one, "), chunk(5, b"two")]
    assert packets == [
        head(0, 0, 0) + chunks[0],
        head(0, 1, 1) + chunks[1],
        *(head(1, 2, 2) + bytes([0, n]) + repair_symbol(n, chunks) for n in range(4)),
        *[head(3, 2, 0) + chunk(8, b"")] * 6,
    ]


@pytest.mark.parametrize("loss", [0.03, 0.1])
def test_repair_packets_make_up_for_random_losses_and_a_run(random, loss):
    chunks = chunks_of(random, 3000)
    packets = [packet for packet in encoded(chunks, 0.25) if random.random() > loss]
    player = Player(packets[1:900] + packets[908:])
    assert (player.chunks, player.said, player.complete) == (chunks, [], True)
    assert player.result()["packets_repaired"] > 2000 * loss


@given(st.integers(0, 10**6), st.sampled_from([0, 0.1, 0.25, 2]), st.floats(0, 0.6))
def test_every_byte_is_delivered_in_order_or_counted(seed, repair, loss):
    random = np.random.default_rng(seed)
    chunks = chunks_of(random, random.integers(1, 100 if repair > 1 else 300))
    *packets, end = encoded(chunks, repair)
    start, length = random.integers(len(packets), size=2)
    del packets[start : start + length * random.integers(2)]
    heard = [packet for packet in packets * 2 if random.random() > loss]
    player = Player([*heard[: len(packets)], end, end])
    player.close()
    numbers = [int.from_bytes(chunk[:4], "big") for chunk in player.chunks]
    assert numbers == sorted(set(numbers))
    assert player.chunks == [chunks[number] for number in numbers]
    counts = player.counts
    assert counts.size + counts.missing + counts.skipped == sum(map(len, chunks))
    assert len(player.said) == counts.gaps + bool(counts.skipped)
    assert player.complete == (player.chunks == chunks)


@given(st.lists(st.tuples(st.integers(0, 74), st.integers(0, 60), st.integers(0, 255))))
@example([(0, 4, 1)])
def test_damaged_packets_give_no_wrong_byte(changes):
    chunks = chunks_of(np.random.default_rng(0), 60)
    packets = encoded(chunks, 0.25)
    for index, place, value in changes:
        packets[index] = packets[index][:place] + bytes([value]) + packets[index][place + 1 :]
    player = Player(packets)
    player.close()
    assert set(player.chunks) <= set(chunks)
    # A packet whose name has changed is another sender's, which is followed from its own start.
    restarts = sum(later <= earlier for earlier, later in itertools.pairwise(player.chunks))
    assert restarts <= min(player.counts.gaps, max(player.counts.streams - 1, 0))
    assert not (restarts and player.complete)


def test_a_receiver_joins_at_once(random):
    chunks = chunks_of(random, 400)
    player = Player(encoded(chunks, 0.25)[250:253])
    assert player.chunks == chunks[200:203]
    assert player.said == [f"joined the stream at byte {sum(map(len, chunks[:200])):,}"]


def test_a_gap_holds_the_stream_for_a_window_or_a_silence_and_no_longer(random):
    chunks = chunks_of(random, 600)
    packets = encoded(chunks, 0.25)
    player = Player(packets[:200] + packets[300:465])
    assert player.chunks == chunks[:160] + chunks[240:372]
    player.hear(packets[500:510])
    assert (player.settled(), player.counts.gaps) == (False, 1)
    player.now_s += 2.1
    assert (player.settled(), player.counts.gaps, player.chunks[-1]) == (False, 2, chunks[407])


def test_a_lost_line_is_repaired_or_reported_while_the_source_is_silent():
    for repair, chunks in ((0.1, [b"one", b"two"]), (0, [b"one"])):
        encoder = Encoder(Repair(repair))
        player = Player(encoder.data(b"one"))
        encoder.data(b"two")
        player.hear(encoder.idle())
        assert (player.chunks, player.counts.missing) == (chunks, 0 if repair else 3)


def test_a_second_sender_is_ignored_until_the_first_falls_silent(random):
    first, second = chunks_of(random, 50), chunks_of(random, 50)
    ours, theirs = encoded(first), encoded(second, stream=2)
    far_ahead = ours[0][:8] + (1 << 60).to_bytes(8, "big") + ours[0][16:]
    player = Player(p for n in range(20) for p in (ours[n], theirs[n], far_ahead))
    player.now_s += 3
    player.hear(theirs[20:])
    assert player.chunks == first[:20] + second[19:]
    assert "broke off" in player.said[0]


def timeline(random, name, start_s, ends):
    """A sender's packets with their times, and its bytes. It pauses, and may be killed."""
    encoder, now_s, events, data = Encoder(Repair(random.choice([0, 0.25])), name), start_s, [], b""
    for _ in range(random.integers(1, 4)):
        for _ in range(random.choice([2, 3, 40])):
            data += (chunk := bytes([name]) * int(random.integers(1, 30)))
            events += [(now_s := now_s + 0.01, packet) for packet in encoder.data(chunk)]
        for _ in range(random.choice([0, 1, 12])):
            encoder.waited(waited_s := encoder.patience_s)
            events += [(now_s := now_s + waited_s, packet) for packet in encoder.idle()]
    return events + [(now_s := now_s + 0.01, packet) for packet in encoder.end() * ends], data


@given(st.integers(0, 10**6), st.integers(0, 2), st.booleans(), st.booleans(), st.booleans())
def test_a_stream_is_complete_exactly_when_it_is_whole(seed, restarts, is_shared, stalls, is_cut):
    random = np.random.default_rng(seed)
    events, expected = [], b""
    for name in range(1, restarts + 2):
        start_s = events[-1][0] + random.choice([0.05, 3, 20]) if events else 0
        more, data = timeline(random, name, start_s, ends=name > restarts)
        events, expected = events + more, expected + data
    if is_shared:  # a second sender, who is there only while the last one is
        first_s, last_s = more[0][0], more[-7][0]
        foreign, _ = timeline(random, 9, random.uniform(first_s, last_s), ends=True)
        events = sorted(events + [event for event in foreign if event[0] < last_s])
    player = Player()
    player.stalls_s = list(random.choice([0, 0, 7], 5)) * stalls
    room = int(random.integers(len(expected))) if is_cut else len(expected)
    player._write = lambda data: player.keep(data[: room - sum(map(len, player.chunks))])
    for time_s, packet in events:
        while player.now_s < time_s:
            player.now_s = min(player.now_s + 0.25, time_s)
            player.settled()
        player.add(packet)
    for _ in range(3):  # nothing more comes, and the clock alone must decide
        player.now_s += 10
        is_settled = player.settled()
    assert (is_settled, b"".join(player.chunks)) == (True, expected[:room])
    player.close()
    assert (player.counts.size, player.counts.unwritten) == (room, len(expected) - room)
    assert (player.complete, player.counts.gaps) == (not restarts and not is_cut, restarts)


@pytest.mark.parametrize(
    ("redirection", "words", "message"),
    [
        (">&-", ["rx", "--stream", "--in", "a.cf32"], "standard output: it is closed"),
        (">/dev/full", ["rx", "--stream", "--in", "a.cf32"], "standard output: No space"),
        (">&-", ["tx", "a.cf32", "--out", "-"], "standard output: it is closed"),
        (">/dev/full", ["modes", "--json"], "standard output: No space"),
        ("<&-", ["tx", "--stream", "--out", "b.cf32"], "standard input is closed"),
        ("<&-", ["rx", "--in", "-"], "standard input is closed"),
    ],
)
def test_a_closed_or_full_standard_stream_is_named(tmp_path, redirection, words, message):
    transmit(encoded([b"one"])).tofile(tmp_path / "a.cf32")
    shell = ("sh", "-c", f'"$@" {redirection}', "sh")
    run = command(*words, wrapper=shell, cwd=tmp_path, status=1 + redirection.startswith("<"))
    (line,) = run.stderr.splitlines()
    assert message in line


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_lost_messages_do_not_touch_the_stream(tmp_path, redirection):
    transmit(encoded([b"one"])).tofile(tmp_path / "a.cf32")
    shell = ("sh", "-c", f'"$@" {redirection}', "sh")
    assert command("rx", "--stream", "--in", tmp_path / "a.cf32", wrapper=shell).stdout == "one"


def test_a_full_temporary_folder_is_named(tmp_path):
    script = f'mount -t tmpfs -o size=16k none {tmp_path} && TMPDIR={tmp_path} exec "$@"'
    shell = (*OFFLINE, "-m", "sh", "-c", script, "sh")
    run = command("tx", "-", "--out", "-", wrapper=shell, input=bytes(100_000), status=1)
    assert f"the temporary folder {tmp_path}".encode() in run.stderr.splitlines()[-1]


def test_a_source_is_read_no_faster_than_its_packets_are_taken():
    reading, writing = os.pipe()
    os.write(writing, bytes(10_500))
    packets, player = iter(LiveStream(reading, 1000, Repair())), Player()
    player.hear([next(packets), next(packets)])
    assert struct.unpack("i", fcntl.ioctl(reading, termios.FIONREAD, bytes(4))) == (8500,)
    player.hear([next(packets) for _ in range(9)])
    assert [len(chunk) for chunk in player.chunks] == [1000] * 10 + [500]
    os.close(writing)
    player.hear(packets)
    os.close(reading)
    assert player.complete


def test_typed_lines_cross_two_radios_while_the_input_is_open(air):
    radio = ("--stream", "--freq", "915M", "--device")
    with subprocess.Popen([COMMAND, "rx", *radio, f"{air},serial=B"], **PIPES) as receiver:
        assert b"listening" in receiver.stderr.readline()
        words = [COMMAND, "tx", *radio, f"{air},serial=A", "--repair", "25"]
        with subprocess.Popen(words, **PIPES) as sender:
            for line in (b"hello\n", b"again\n"):
                sender.stdin.write(line)
                sender.stdin.flush()
                assert receiver.stdout.readline() == line
            sender.communicate(timeout=HANG_S)
        rest, said = receiver.communicate(timeout=HANG_S)
    assert (sender.returncode, receiver.returncode, rest) == (0, 0, b"")
    assert b"received 12 bytes, with no gap" in said


def test_a_gap_is_reported_and_fails_the_command(random, tmp_path, copy):
    chunks, path = chunks_of(random, 9), tmp_path / "a.cf32"
    packets = encoded(chunks)
    transmit(packets[:2] + packets[4:]).tofile(path)
    run = command("rx", "--stream", "--in", path, input=b"", status=1)
    assert run.stdout == b"".join(chunks[:2] + chunks[4:])
    lost, place = len(chunks[2] + chunks[3]), len(chunks[0] + chunks[1])
    assert f"gap: {lost} bytes lost at byte {place}".encode() in run.stderr

    copy.write_bytes(b"precious")
    assert "--force" in refusal("rx", "--stream", "--in", path, "--out", copy)
    refusal("rx", "--stream", "--in", tmp_path / "missing.cf32", "--out", copy, "--force")
    assert copy.read_bytes() == b"precious"
    result = command_json("rx", "--stream", "--in", path, "--out", copy, "--force", status=1)
    assert (result["stream"]["missing"], copy.read_bytes()) == (lost, run.stdout)
    assert "give --stream" in command("rx", "--in", path, status=1).stderr


def test_an_interrupt_ends_an_rx_whose_reader_has_stalled(random, tmp_path):
    transmit(encoded([random.bytes(4096) for _ in range(4)])).tofile(tmp_path / "a.cf32")
    reading, writing = os.pipe()
    fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)
    words = [COMMAND, "rx", "--stream", "--in", tmp_path / "a.cf32"]
    with subprocess.Popen(words, stdout=writing, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: any(fcntl.ioctl(reading, termios.FIONREAD, bytes(4))))
        process.send_signal(signal.SIGINT)
        assert process.wait(HANG_S) == 1
        written = len(os.read(reading, 1 << 16))
        assert f"received {written:,} bytes" in process.stderr.read()
    os.close(reading)
    os.close(writing)


def test_without_stream_tx_says_that_it_is_waiting(tmp_path):
    with subprocess.Popen([COMMAND, "tx", "-", "--out", tmp_path / "a.cf32"], **PIPES) as process:
        assert b"waiting for the end of the input" in process.stderr.readline()
        process.communicate(b"at last", HANG_S)
    run = command("rx", "--stream", "--in", tmp_path / "a.cf32", status=1)
    assert (run.stdout, "leave out --stream" in run.stderr) == ("", True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["tx", "--out", "-"], "needs a FILE"),
        (["tx", "--stream", "--out", "-", "--repeat", 2], "give --repair"),
        (["tx", "--stream", "--out", "-", "--packet-size", 65503], "from 1 to 65502"),
        (["rx", "--stream", "--in", "-", "--json"], "standard output"),
    ],
)
def test_wrong_usage(words, message):
    assert message in refusal(*words)
