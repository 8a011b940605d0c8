# SPDX-License-Identifier: GPL-3.0-or-later
"""tx and rx through recordings: transfers that cannot lie."""

import hashlib
import json
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from gnuradio.unipolar._common.files import atomic_write
from gnuradio.unipolar._tools.commands.options import quantity
from gnuradio.unipolar._tools.transfer.partial import Ranges
from hypothesis import given
from hypothesis import strategies as st

from helpers import COMMAND, command, command_json, receive, refusal, transmit, wait_until


def piece(content, offset, data):
    """As docs/file-transfer.md has it."""
    place = len(content).to_bytes(5, "big") + offset.to_bytes(5, "big")
    return b"UF\x01" + hashlib.sha256(content).digest()[:16] + place + data


def pieces(content, size=1000):
    return [
        piece(content, start, content[start : start + size])
        for start in range(0, len(content), size)
    ]


@pytest.fixture
def record(tmp_path):
    def write(packets):
        transmit(packets).tofile(tmp_path / "air.cf32")
        return tmp_path / "air.cf32"

    return write


def test_the_packets_are_as_specified_with_the_gap_between(original, tmp_path):
    path = tmp_path / "air.cf32"
    command("tx", original, "--out", path, "--packet-size", 2500, "--gap", 123, "--repeat", 2)
    samples, expected = np.fromfile(path, np.complex64), 2 * pieces(original.read_bytes(), 2500)
    assert receive(samples) == expected
    assert samples.size == transmit(expected).size + 7 * 123


@pytest.mark.parametrize("size", [0, 1, 999, 1000, 1001])
def test_small_files(original, copy, tmp_path, size):
    original.write_bytes(original.read_bytes()[:size])
    command("tx", original, "--out", tmp_path / "a.cf32")
    result = command_json("rx", "--in", tmp_path / "a.cf32", "--out", copy)
    assert (result["complete"], result["packets_ok"], result["packets_bad"]) == (
        True,
        1 + (size > 1000),
        0,
    )
    assert copy.read_bytes() == original.read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.cf32", "copy", "original"]


def test_a_short_symbol_needs_no_shorter_prefix_given(original, tmp_path):
    command("tx", original, "--out", tmp_path / "a.cf32", "--fft-len", 8)
    assert command_json("rx", "--in", tmp_path / "a.cf32", "--fft-len", 8)["complete"]


def test_pipes_at_every_end(original):
    samples = command("tx", "-", "--out", "-", input=original.read_bytes()).stdout
    assert command("rx", "--in", "-", "--out", "-", input=samples).stdout == original.read_bytes()


def test_a_repeat_fills_the_gaps(original, copy, record):
    packets = pieces(original.read_bytes())
    command("rx", "--in", record(packets[::2] + packets[::-1]), "--out", copy)
    assert copy.read_bytes() == original.read_bytes()


def test_an_incomplete_file_is_kept_and_later_finished(original, copy, record):
    content = original.read_bytes()
    path = record([packet for k, packet in enumerate(pieces(content)) if k not in (2, 3, 9)])
    run = command("rx", "--in", path, "--out", copy, "--json", status=1)
    (incomplete,) = json.loads(run.stdout)["incomplete"]
    assert incomplete["missing"] == [[2000, 4000], [9000, 10000]]
    assert "missing 2000-3999, 9000-9999" in run.stderr
    assert not copy.exists()

    other_size = pieces(content, 700)
    command("rx", "--in", record(other_size[2:6] + other_size[12:]), "--out", copy)
    assert copy.read_bytes() == content
    assert not list(copy.parent.glob("*.partial*"))


def test_a_truncated_recording_gives_the_packets_that_it_holds(original, copy, record):
    path = record(pieces(original.read_bytes()))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 65 // 100 + 3])
    result = command_json("rx", "--in", path, "--out", copy, status=1)
    assert (result["packets_ok"], result["packets_bad"], result["complete"]) == (6, 1, False)
    assert not copy.exists()


def test_kill_9_and_a_torn_record_lose_only_that_record(original, copy, record):
    packets = pieces(original.read_bytes())
    with subprocess.Popen(
        [COMMAND, "rx", "--in", "-", "--out", copy], stdin=subprocess.PIPE
    ) as process:
        process.stdin.write(transmit(packets[:6]).tobytes() + bytes(1 << 21))
        process.stdin.flush()
        while not any(log.stat().st_size > 6100 for log in copy.parent.glob("*.partial")):
            assert process.poll() is None
            time.sleep(0.02)
        assert "another rx" in refusal("rx", "--in", record(packets), "--out", copy)
        process.kill()
    (log,) = copy.parent.glob("*.partial")
    log.write_bytes(log.read_bytes()[:-5])
    result = command_json("rx", "--in", record(packets[6:]), "--out", copy, status=1)
    assert result["incomplete"][0]["missing"] == [[5000, 6000]]
    command("rx", "--in", record(packets[5:6]), "--out", copy)
    assert copy.read_bytes() == original.read_bytes()


def test_kill_9_while_a_file_is_replaced_leaves_the_old_one(tmp_path):
    script = """
import os, pathlib, sys
from gnuradio.unipolar._common.files import atomic_write
with atomic_write(pathlib.Path(sys.argv[1])) as draft:
    draft.write(bytes(100_000))
    os.kill(os.getpid(), 9)
"""
    (copy := tmp_path / "copy").write_text("precious")
    assert subprocess.call([sys.executable, "-c", script, copy]) == -9
    assert copy.read_text() == "precious"


def test_a_new_file_has_the_usual_permissions_and_no_draft_stays(tmp_path):
    (tmp_path / "usual").touch()
    with atomic_write(tmp_path / "new") as draft:
        draft.write(b"whole")
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "cut"):
        raise KeyboardInterrupt
    modes = {path.name: path.stat().st_mode for path in tmp_path.iterdir()}
    assert modes == {"usual": modes["usual"], "new": modes["usual"]}


def test_a_full_disk_is_an_error_and_loses_nothing(original, copy, record, tmp_path):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    packets = pieces(original.read_bytes())
    run = command("rx", "--in", record(packets), "--out", copy, status=1, preexec_fn=small_disk)
    assert "File too large" in run.stderr
    assert not copy.exists()
    command("rx", "--in", record(packets[4:]), "--out", copy)
    assert copy.read_bytes() == original.read_bytes()

    command("tx", original, "--out", tmp_path / "big.cf32", status=1, preexec_fn=small_disk)
    assert not list(tmp_path.glob("*big*"))
    assert "No space left" in refusal(
        "tx", original, "--out", "/dev/full", "--format", "cf32", status=1
    )


def test_only_force_replaces_a_file_and_only_with_a_whole_one(original, copy, record):
    copy.write_text("precious")
    packets = pieces(original.read_bytes())
    assert "--force" in refusal("rx", "--in", record(packets), "--out", copy)
    assert "--force" in refusal("tx", original, "--out", copy, "--format", "cf32")
    command("rx", "--in", record(packets[1:]), "--out", copy, "--force", status=1)
    assert copy.read_text() == "precious"
    command("rx", "--in", record(packets), "--out", copy, "--force")
    assert copy.read_bytes() == original.read_bytes()


def test_two_transfers_mixed_on_the_air(random, copy, record):
    first, second = random.bytes(5000), random.bytes(5000)
    mixed = [packet for pair in zip(pieces(first), pieces(second), strict=True) for packet in pair]
    result = command_json("rx", "--in", record(mixed), "--out", copy)
    assert [file["path"] for file in result["files"]] == [str(copy), f"{copy}-2"]
    assert (copy.read_bytes(), copy.with_name("copy-2").read_bytes()) == (first, second)


def test_a_forged_piece_never_becomes_the_file(original, copy, record):
    content = original.read_bytes()
    forged = [piece(content, 0, bytes(1000)), *pieces(content)[1:]]
    assert command_json("rx", "--in", record(forged), "--out", copy, status=1)["hash_failures"] == 1
    assert not copy.exists()
    command("rx", "--in", record(forged + pieces(content)), "--out", copy)
    assert copy.read_bytes() == content


def test_hostile_packets_cost_neither_disk_nor_the_file(random, original, copy, record):
    huge = [b"UF\x01" + random.bytes(16) + b"\xff" * 5 + b"\xf0" * 5 + b"data" for _ in range(100)]
    strange = [b"\x1b[2J../../etc/passwd", piece(b"abc", 2, b"beyond its end")]
    good = pieces(original.read_bytes())
    run = command("rx", "--in", record(good[:1] + huge + strange + good[1:]), "--out", copy)
    assert copy.read_bytes() == original.read_bytes()
    assert "\x1b" not in run.stderr
    logs = list(copy.parent.glob("*.partial"))
    assert len(logs) == 63
    assert sum(log.stat().st_size for log in logs) < 10_000


def test_a_newer_partial_transfer_is_left_untouched(original, copy, record):
    log = copy.with_name("copy.01234567-5.partial")
    log.write_bytes(content := b"gr-unipolar partial\n\x00\x02" + bytes(40))
    assert "version 2" in refusal("rx", "--in", record([b"x"]), "--out", copy)
    assert log.read_bytes() == content


def test_other_settings_at_the_sender_are_named(original, tmp_path):
    command("tx", original, "--out", tmp_path / "a.cf32", "--scheme", "aco", "--fec", "1/2")
    assert command_json("rx", "--in", tmp_path / "a.cf32")["complete"]
    said = command("rx", "--in", tmp_path / "a.cf32", "--scheme", "flip", status=1).stderr
    assert "scheme is aco" in said


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["tx", "missing", "--out", "a.cf32"], "cannot read missing: No such file"),
        (["tx", ".", "--out", "a.cf32"], "Is a directory"),
        (["tx", "/dev/zero", "--out", "a.cf32"], "not a regular file"),
        (["tx", "original", "--out", "nowhere/a.cf32"], "no folder nowhere"),
        (["tx", "original", "--out", "a.bin"], "--format"),
        (["tx", "original", "--out", "a.cf32", "--packet-size", 70000], "from 1 to 65506"),
        (["tx", "original", "--out", "a.cf32", "--fft-len", 255], "fft_len must be an even number"),
        (["tx", "original", "--out", "a.cf32", "--mod", "8psk"], "--mod"),
        (["tx", "original", "--device", "type=virtual"], "--freq"),
        (["tx", "original", "--device", "type=virtual", "--freq", "915 m"], "not a number"),
        (["rx", "--in", "missing.cf32"], "cannot read missing.cf32: No such file"),
        (["rx", "--in", "original", "--out", "/dev/null", "--force"], "not a regular file"),
        (["demo", "missing"], "cannot read missing"),
    ],
)
def test_wrong_usage_gets_one_line_and_writes_nothing(original, monkeypatch, words, message):
    monkeypatch.chdir(original.parent)
    assert message in refusal(*words)
    assert list(original.parent.iterdir()) == [original]


@pytest.mark.parametrize(
    "text", ["915e6", "915M", "915 MHz", "915MHz", "915 mhz", "0.915G", "915000k", " 915_000_000 "]
)
def test_numbers_as_people_type_them(text):
    assert quantity(text) == pytest.approx(915e6)


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 9)), max_size=20))
def test_ranges_behave_as_a_set(additions):
    ranges, model = Ranges(), set()
    for start, length in additions:
        is_new = not set(range(start, start + length)) <= model
        assert bool(ranges.missing(start, start + length)) == is_new
        ranges.add(start, start + length)
        model.update(range(start, start + length))
    assert ranges.total == len(model)
    for start, stop in [(0, 70), *((start, start + 1 + n) for start, n in additions)]:
        absent = set(range(start, stop)) - model
        assert {k for gap in ranges.missing(start, stop) for k in range(*gap)} == absent
        assert all(low < high for low, high in ranges.missing(start, stop))


@pytest.mark.parametrize("first_again", [False, True])
def test_finishing_a_second_transfer_keeps_the_first_file(random, copy, record, first_again):
    first, second = random.bytes(2000), random.bytes(2000)
    command("rx", "--in", record(pieces(first) + pieces(second)[:1]), "--out", copy)
    rest = record(pieces(first) * first_again + pieces(second)[1:])
    run = command("rx", "--in", rest, "--out", copy, status=0 if first_again else 1)
    assert ("holds something else" in run.stderr) != first_again
    assert [path.read_bytes() for path in sorted(copy.parent.glob("copy*"))] == [first, second]


def test_a_live_pipe_is_decoded_as_it_comes(copy):
    with subprocess.Popen(
        [COMMAND, "rx", "--in", "-", "--out", copy], stdin=subprocess.PIPE
    ) as process:
        process.stdin.write(transmit(pieces(b"at once")).tobytes())
        process.stdin.flush()
        wait_until(copy.exists)
    assert (process.returncode, copy.read_bytes()) == (0, b"at once")


def test_neither_half_of_a_sigmf_pair_overwrites_the_input(original, tmp_path):
    meta, data = tmp_path / "a.sigmf-meta", tmp_path / "a.sigmf-data"
    command("tx", original, "--out", meta)
    assert "--out is the" in refusal("rx", "--in", meta, "--out", data, "--force")
    assert "--out is the" in refusal("tx", data, "--out", meta, "--force")
