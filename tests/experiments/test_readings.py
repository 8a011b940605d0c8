# SPDX-License-Identifier: GPL-3.0-or-later
"""What a packet says of its SNR, level and time, against the truths that the tests set."""

import csv
import json
import signal

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import theory

import helpers
import oracle
from helpers import command, command_json, decode, payloads, transmit

SENDERS = {
    "plain": ({}, 11),
    "auto": ({"headroom": "auto"}, 11),
    "qpsk": ({"modulation": "qpsk", "headroom": "auto"}, 7),
    "aco": ({"scheme": "aco", "headroom": 2.5}, 11),
    "dco": ({"scheme": "dco", "headroom": "auto"}, 20),
    **{f"mode{m.number}": ({"mode": m.number}, m.snr_db + 2) for m in unipolar._modes.ladder()},
}


@pytest.mark.parametrize("name", SENDERS)
@pytest.mark.quick("auto", "mode4")
def test_the_snr_the_peak_snr_and_the_level_are_the_true_ones(random, name):
    settings, lowest_db = SENDERS[name]
    sent = transmit(payloads(random, 20, 700), **settings)
    power = np.mean(np.abs(sent) ** 2)
    for snr_db in (lowest_db, (lowest_db + 35) / 2, 35):
        heard = 0.1 * oracle.radio(sent, random, snr_db)
        packets = [packet for packet in decode(heard, scheme="auto") if packet.ok]
        errors = np.array([packet.snr_db for packet in packets]) - snr_db
        peak_db = np.mean([packet.peak_snr_db for packet in packets])
        assert len(packets) > 15
        assert abs(errors.mean()) < 0.5
        assert np.abs(errors).max() < 1.5
        assert peak_db == pytest.approx(snr_db + 10 * np.log10(0.7**2 / power), abs=1)
        level_db = np.mean([packet.level_dbfs for packet in packets])
        assert level_db == pytest.approx(10 * np.log10(np.mean(np.abs(heard) ** 2)), abs=0.3)


def test_the_time_and_the_frequency_follow_the_radios_tags_across_gaps(random):
    made = helpers.bursts(payloads(random, 4, 100), padding=1000)
    starts = np.cumsum([0, *(burst.size for burst in made)]).tolist()
    stamps = {0: 1_700_000_000.25, starts[2]: 1_700_000_003.5}
    tags = [
        helpers.tag(
            place, "rx_time", pmt.make_tuple(pmt.from_uint64(int(at)), pmt.from_double(at % 1))
        )
        for place, at in stamps.items()
    ]
    tags += [
        helpers.tag(0, "rx_rate", pmt.from_double(2e6)),
        helpers.tag(starts[1], "rx_freq", pmt.from_double(915e6)),
    ]
    got, block = helpers.receive_in_flowgraph(
        helpers.source_of(np.concatenate(made), tags), cut=777
    )
    truths = [at + (1000 + k * made[0].size) / 2e6 for at in stamps.values() for k in (0, 1)]
    assert [meta["time"] for meta in got.metas] == pytest.approx(truths, abs=1e-6, rel=0)
    assert [meta.get("freq") for meta in got.metas] == [None, 915e6, 915e6, 915e6]
    assert block.overflows() == 1


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_log_of_a_recording_has_every_burst_and_a_cut_one_is_named(random, tmp_path):
    made = helpers.bursts(payloads(random, 3, 500), padding=5000, sps=4)
    made[2][30_000:] = 0
    heard = np.concatenate(made) + oracle.noise(random, 3 * made[0].size, 1e-5)
    unipolar.recordings.write(file := tmp_path / "a.sigmf", heard, rate=4e6, freq=915e6)
    words = ("rx", "--in", file, "--sps", 4, "--log", log := tmp_path / "log.csv")
    assert [one["cause"] for one in command_json(*words, status=1)["diagnosis"]] == ["cut_off"]
    rows = rows_of(log)
    assert [(row["ok"], float(row["freq"])) for row in rows] == [(ok, 915e6) for ok in "110"]
    truths = (5000 + made[0].size * np.arange(3)) / 4e6
    assert [float(row["time"]) for row in rows] == pytest.approx(truths, abs=1e-6)
    assert "--force" in helpers.refusal(*words)


def test_the_log_of_a_radio_is_written_as_the_bursts_come(air, original, tmp_path):
    radio, log = ("--device", air, "--freq", "915M"), tmp_path / "log.csv"
    receiver = helpers.start(
        "rx", "--stream", *radio, "--gain", 30, "--log", log, until="listening"
    )
    command("tx", original, *radio)
    helpers.wait_until(lambda: len(rows_of(log)) > 3)
    receiver.kill()
    receiver.communicate()
    first, second, *_ = rows_of(log)
    assert (float(first["gain_db"]), float(first["freq"])) == (30, 915e6)
    assert 0 < float(first["time"]) < float(second["time"])


@pytest.mark.slow
def test_ota_builds_up_a_table_and_a_label_stays_text(air, tmp_path):
    words = ("ota", "--device", f"{air},pace=fast", "--freq", "915M", "--out", tmp_path / "o")
    words += ("--tx-gain", 40, "--packets", 6, "--combiner", "plain", "--append")
    command(*words, "--label", label := "=$\\oops$")
    command(*words, "--mod", "qpsk", "--fec", "none", "3/4", "--detector", "envelope", "carrier")
    points = json.loads((tmp_path / "o.json").read_text())["points"]
    assert [point["label"] for point in points] == [label] * 2 + [""] * 4
    assert [point["detector"][0] for point in points] == list("eeecec")
    assert {point["packets_sent"] for point in points} == {6}
    assert all(point["rx_gain_db"] > 0 and point["level_dbfs"] < 0 for point in points)
    assert rows_of(tmp_path / "o.csv")[0]["label"] == f"'{label}"
    for name, axis, head in (("a.pdf", "gain", b"%PDF"), ("a.svg", "peak-snr", b"<?xm")):
        command("ota", "--out", tmp_path / "o", "--plot", tmp_path / name, "--axis", axis)
        assert (tmp_path / name).read_bytes()[:4] == head
    (tmp_path / "o.json").write_text("[]")
    assert "no result of ota" in helpers.refusal(*words)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT], ids=["killed", "interrupted"])
@pytest.mark.quick("killed")
def test_a_campaign_that_is_stopped_keeps_every_row_that_it_showed(air, tmp_path, ending):
    words = ("--device", air, "--freq", "915M", "--out", tmp_path / "o", "--repeat", 1000)
    sweep = ("--mod", "qpsk", "--tx-gain", 44, "--packets", 50, "--combiner", "plain")
    process = helpers.start("ota", *words, *sweep)
    shown = [process.stdout.readline() for _ in range(4)]
    process.send_signal(ending)
    shown += process.communicate(timeout=helpers.HANG_S)[0].splitlines()
    saved = json.loads((tmp_path / "o.json").read_text())
    assert len(saved["points"]) >= len(shown) - 1 >= 3
    assert {point["packet_loss"] for point in saved["points"]} == {0}
    assert not saved["complete"]
    assert len(rows_of(tmp_path / "o.csv")) >= 3


@pytest.mark.parametrize("name", SENDERS)
@pytest.mark.quick("auto", "mode7")
def test_the_snr_at_baseband_is_the_true_one(random, name):
    settings, lowest_db = SENDERS[name]
    sent = transmit(payloads(random, 20, 700), baseband=True, **settings)
    for snr_db in (lowest_db + 1, 35):
        heard = random.normal(0.3 - sent, np.sqrt(2 * np.mean(sent**2) / 10 ** (snr_db / 10)))
        packets = [packet for packet in decode(heard, baseband=True, scheme="auto") if packet.ok]
        errors = np.array([packet.snr_db for packet in packets]) - snr_db
        assert len(packets) > 15
        assert abs(errors.mean()) < 0.5
        assert np.abs(errors).max() < 1.5


@pytest.mark.parametrize("baseband", [False, True])
def test_the_times_of_an_oversampled_recording_are_true(random, tmp_path, baseband):
    made = helpers.bursts(payloads(random, 2, 100), sps=4, baseband=baseband)
    unipolar.recordings.write(file := tmp_path / "a.wav", np.concatenate(made), rate=48e3)
    command("rx", "--in", file, "--sps", 4, "--log", log := tmp_path / "log.csv", status=1)
    times = [float(row["time"]) for row in rows_of(log)]
    assert times == pytest.approx([0, made[0].size / 48e3], abs=1e-4)


def test_a_recordings_own_times_are_in_the_log(random, tmp_path):
    made = helpers.bursts(payloads(random, 2, 100), padding=1000)
    unipolar.recordings.write(meta := tmp_path / "a.sigmf-meta", np.concatenate(made), rate=2e6)
    captures = [
        {"core:sample_start": 0, "core:datetime": "2001-09-09T01:46:40.250000001Z"},
        {"core:sample_start": made[0].size, "core:datetime": "2001-09-09T02:46:47+01:00"},
    ]
    meta.write_text(json.dumps(json.loads(meta.read_text()) | {"captures": captures}))
    flowgraph = gr.top_block()
    stamp = helpers.tag(0, "rx_time", pmt.make_tuple(pmt.from_uint64(77), pmt.from_double(0.5)))
    sink = blocks.file_meta_sink(8, str(tmp_path / "b.meta"), 2e6, 1, blocks.GR_FILE_FLOAT, True)
    flowgraph.connect(helpers.source_of(made[0], [stamp]), sink)
    helpers.run_to_end(flowgraph)
    sink.close()
    for file, starts in ((meta, [1e9 + 0.25, 1e9 + 7]), (tmp_path / "b.meta", [77.5])):
        command("rx", "--in", file, "--log", log := tmp_path / "log.csv", "--force", status=1)
        times = [float(row["time"]) for row in rows_of(log)]
        assert times == pytest.approx(np.add(starts, 5e-4), abs=1e-6, rel=0)


def sweep(device, folder, *words):
    head = ("ota", "--device", device, "--combiner", "plain", "--force", "--out", folder / "o")
    return command_json(*head, *(() if "--freq" in words else ("--freq", "915M")), *words)["points"]


@pytest.mark.slow
def test_a_row_is_the_same_among_stronger_and_weaker_steps(air, tmp_path):
    words = (f"{air},model=b200", tmp_path, "--mod", "16qam", "--packets", 20, "--tx-gain")
    weak, strong = (sweep(*words, gain)[0] for gain in (40, 80))
    among = {row["tx_gain_db"]: row for row in sweep(*words, 80, 40, 30, 70, 79)}
    for alone, row in ((weak, among[40]), (strong, among[80])):
        assert row["snr_db"] == pytest.approx(alone["snr_db"], abs=0.7)
        assert row["rx_gain_db"] == pytest.approx(alone["rx_gain_db"], abs=2)
    assert among[80]["rx_gain_db"] < among[40]["rx_gain_db"] - 5
    assert not any(row["saturated"] or row["packets_heard"] < 20 for row in among.values())


@pytest.mark.slow
def test_frequencies_and_modes_are_swept(air, tmp_path):
    words = ("--freq", "915M", "2.4G", "--mode", 1, 7, "--tx-gain", 44, "--packets", 5)
    rows = sweep(f"{air},tx_slope_db=2", tmp_path, *words)
    assert [(round(row["freq"]), row["mode"], row["packets_ok"]) for row in rows] == [
        (freq, mode, 5) for freq in (915e6, 2.4e9) for mode in (1, 7)
    ]
    assert rows[1]["snr_db"] - rows[3]["snr_db"] == pytest.approx(2 * 1.485, abs=0.6)
    assert "leave out --mod" in helpers.refusal("ota", "--device", air, *words, "--mod", "qpsk")


@pytest.mark.slow
@pytest.mark.parametrize("detector", ["envelope", "carrier"])
def test_uncoded_points_lie_on_their_theory_at_an_equal_rate(air, tmp_path, detector):
    clean = f"{air},echoes=off,iq_image_db=off"
    words = ("--scheme", "flip", "aco", "dco", "--equal-rate", "--detector", detector)
    rows = sweep(clean, tmp_path, *words, "--tx-gain", 29, 31, "--packets", 60, "--gain", 60)
    assert [row["modulation"] for row in rows] == ["16qam"] * 4 + ["qpsk"] * 2
    for row in rows:
        high, low = theory.plain_ber(
            row["snr_db"] + np.array([-0.5, 0.5]),
            row["modulation"],
            scheme=row["scheme"],
            envelope=detector == "envelope",
        )
        assert row["errors"] > 100
        assert low < row["ber"] < high, row
