# SPDX-License-Identifier: GPL-3.0-or-later
"""tx --repair: any enough packets give the file."""

import contextlib
import hashlib
import io
import subprocess

import numpy as np
import pytest
from gnuradio.unipolar._tools.transfer import erasure
from gnuradio.unipolar._tools.transfer.air_time import Repair
from gnuradio.unipolar._tools.transfer.inbox import Inbox
from gnuradio.unipolar._tools.transfer.outgoing import Outgoing
from hypothesis import given
from hypothesis import strategies as st

from galois import repair_symbol
from helpers import COMMAND, command, command_json, receive, refusal, transmit, wait_until


def packets_of(content, size=100, repair=0.25, repeat=1):
    outgoing = Outgoing(io.BytesIO(content), size, repeat, Repair(repair))
    packets = list(outgoing)
    assert len(packets) == outgoing.packets
    assert sum(packet.startswith(b"UR") for packet in packets) == outgoing.repair_packets
    return packets


def deliver(packets, path):
    """One run of a receiver. Returns the file, or None."""
    with contextlib.closing(Inbox(path, replace=True)) as inbox:
        inbox.resume()
        for packet in packets:
            inbox.add(packet)
    return path.read_bytes() if inbox.delivered else None


def without(packets, lost):
    lost = set(lost)
    return [packet for index, packet in enumerate(packets) if index not in lost]


def test_the_packets_are_as_specified_and_the_pieces_as_ever(original, tmp_path):
    content, path = original.read_bytes(), tmp_path / "a.cf32"
    command("tx", original, "--out", path, "--packet-size", 3000, "--repair", "50%", "--repeat", 2)
    head = b"\x01" + hashlib.sha256(content).digest()[:16] + len(content).to_bytes(5, "big")
    parts = [content[start : start + 3000] for start in range(0, 10_000, 3000)]
    pieces = [b"UF" + head + (3000 * n).to_bytes(5, "big") + part for n, part in enumerate(parts)]
    repairs = [b"UR" + head + n.to_bytes(5, "big") + repair_symbol(n, parts) for n in range(4)]
    assert receive(np.fromfile(path, np.complex64)) == pieces + repairs[:2] + pieces + repairs[2:]


@given(st.data())
def test_what_the_code_recovers_is_right_and_enough_equations_recover_all(data):
    length = data.draw(st.sampled_from([1, 15, 16, 33, 64, 65, 200]))
    sources = data.draw(st.lists(st.binary(min_size=length, max_size=length), min_size=1))
    numbers = data.draw(st.lists(st.integers(0, 65535), min_size=1, max_size=30, unique=True))
    symbols = erasure.encode(erasure.as_rows(sources, length), numbers)
    assert symbols[-1] == repair_symbol(numbers[-1], sources)
    covers = range(7, 7 + len(sources))
    lost = data.draw(st.sets(st.sampled_from(covers)))
    known = {place: sources[place - 7] for place in covers if place not in lost}
    found = erasure.recover(
        known, [erasure.Equation(covers, *pair) for pair in zip(numbers, symbols, strict=True)]
    )
    assert found == {place: sources[place - 7] for place in found}
    assert set(found) == lost if len(numbers) > len(lost) + 1 else set(found) <= lost


LOSSES = {
    "at random": lambda random, count: random.choice(count, count // 10, replace=False),
    "in one run": lambda random, count: np.arange(count // 10) + random.integers(count * 9 // 10),
    "every tenth": lambda random, count: range(random.integers(10), count, 10),
}


@pytest.mark.parametrize("pattern", LOSSES)
@pytest.mark.parametrize(("count", "trials"), [(1000, 20), (10_000, 1)])
def test_a_tenth_of_the_packets_may_be_lost(random, copy, pattern, count, trials):
    content = random.bytes(count * 64 - 9)
    packets = packets_of(content, 64)
    assert len(packets) == count * 5 // 4
    for _ in range(trials):
        assert deliver(without(packets, LOSSES[pattern](random, len(packets))), copy) == content
    assert list(copy.parent.iterdir()) == [copy]


@given(st.integers(1, 3000), st.integers(8, 500), st.integers(0, 99))
def test_any_enough_packets_in_any_order_over_several_runs(tmp_path_factory, size, length, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("runs") / "copy"
    content, count = random.bytes(size), -(-size // length)
    packets = packets_of(content, length, repair=3)
    chosen = [packets[index] for index in random.permutation(len(packets))[: count + 2]]
    cut = random.integers(count)
    assert deliver(chosen[:cut] * 2, path) is None
    assert deliver(chosen[cut:], path) == content


def test_pieces_of_one_size_and_repair_packets_of_another(random, copy):
    content = random.bytes(5000)
    pieces, repairs = without(packets_of(content, 70, 0), [3, 20]), packets_of(content, 100)[50:]
    assert deliver(repairs[:4] + pieces, copy) == content


def test_repair_packets_outlast_kill_9(original, copy, tmp_path):
    packets = packets_of(original.read_bytes(), 1000, 0.5)
    words = [COMMAND, "rx", "--in", "-", "--out", copy]
    with subprocess.Popen(words, stdin=subprocess.PIPE) as process:
        process.stdin.write(transmit(packets[8:]).tobytes() + bytes(1 << 21))
        process.stdin.flush()
        wait_until(lambda: any(log.stat().st_size > 5100 for log in tmp_path.glob("*.repair")))
        process.kill()
    (log,) = tmp_path.glob("*.repair")
    log.write_bytes(log.read_bytes()[:-5])
    transmit(packets[:4]).tofile(tmp_path / "rest.cf32")
    result = command_json("rx", "--in", tmp_path / "rest.cf32", "--out", copy)
    assert (result["packets_repaired"], copy.read_bytes()) == (4, original.read_bytes())
    assert not list(tmp_path.glob("*.partial*"))


def test_a_run_that_died_before_its_repair_is_finished_with_no_packet(random, copy, monkeypatch):
    content = random.bytes(2000)
    with monkeypatch.context() as patch:
        patch.setattr(erasure, "recover", lambda *_: {})
        assert deliver(packets_of(content)[3:], copy) is None
    assert deliver([], copy) == content


@given(st.lists(st.tuples(st.integers(0, 14), st.integers(0, 128), st.integers(0, 255))))
def test_forged_packets_give_the_right_file_or_none(tmp_path_factory, changes):
    content, folder = bytes(range(250)) * 4, tmp_path_factory.mktemp("forged")
    packets, forged = packets_of(content, repair=0.5), []
    for index, place, value in changes:
        packet = packets[index]
        forged += [packet[:place] + bytes([value]) + packet[place + 1 :], packet[:place]]
    assert deliver(forged + packets[3:], folder / "copy") in (None, content)
    assert sum(path.stat().st_size for path in folder.iterdir()) < 4000 + 500 * len(forged)
    assert deliver(packets * 2, folder / "copy") == content


def test_a_file_that_changes_is_noticed():
    stream = io.BytesIO(bytes(1000))
    packets = iter(Outgoing(stream, 100, 1, Repair(0.25)))
    next(packets)
    stream.getbuffer()[0] = 1
    with pytest.raises(ValueError, match="changed"):
        list(packets)


def test_an_empty_file_needs_no_repair(copy):
    (packet,) = packets_of(b"")
    assert deliver([packet], copy) == b""


@pytest.mark.parametrize("percent", ["-1", "1001", "nan", "much"])
def test_a_wrong_percentage_is_refused(original, tmp_path, percent):
    assert "--repair" in refusal("tx", original, "--out", tmp_path / "a.cf32", "--repair", percent)
