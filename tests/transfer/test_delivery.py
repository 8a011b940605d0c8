# SPDX-License-Identifier: GPL-3.0-or-later
"""With no option, tx and rx deliver a file through what a lab does to it."""

import io
import json
import re

import numpy as np
import pytest
from gnuradio.unipolar import _modes, modem, recordings
from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._tools.transfer import air_time
from gnuradio.unipolar._tools.transfer.outgoing import Outgoing

import oracle
from helpers import HANG_S, command, command_json, receive, start
from instruments import rx
from radios import FREQ, link
from recorders import sent


@pytest.mark.parametrize(
    ("words", "count"), [((), "150 packets (30 for repair)"), (("--repair", 0), "120 packets")]
)
def test_a_radio_gets_a_quarter_more_packets_for_repair(random, original, air, words, count):
    original.write_bytes(random.bytes(120_000))
    said = command("tx", original, "--device", air, *FREQ, *words).stderr
    assert f"sent 120,000 bytes in {count}\n" in said


@pytest.mark.parametrize("size", [0, 1, 1000, 20_000])
@pytest.mark.parametrize("mode", [0, 10])
def test_a_short_file_has_half_a_second_of_packets_to_spare(size, mode):
    settings, sender = Settings(mode=mode), modem.Transmitter(mode=mode)
    piece_len = air_time.packet_size(settings)
    packets = Outgoing(io.BytesIO(bytes(size)), piece_len, 1, air_time.Repair(0.25, settings, 2e6))
    spare = list(packets)[-(-size // piece_len) :]
    assert len(spare) >= 8
    assert 0.5 <= len(spare) * sender.burst(spare[0]).size / 2e6 < 0.65


@pytest.mark.parametrize("mode", range(11))
def test_a_packet_takes_as_long_as_1000_bytes_do_by_default(mode):
    usual = modem.Transmitter().burst(bytes(1029)).size
    size = air_time.packet_size(Settings(mode=mode))
    samples = modem.Transmitter(mode=mode).burst(bytes(size + 29)).size
    assert size == 1000 if samples > 1.05 * usual else samples > 0.85 * usual


@pytest.mark.parametrize("fec", ["1/2", "ldpc-1/2"])
def test_the_papers_waveform_has_packets_of_1000_bytes(fec):
    assert air_time.packet_size(Settings(fec=fec)) == 1000


def test_mode_10_carries_2_6_bits_a_chip(random):
    samples = sent("--mode", 10, content=random.bytes(200_000))
    assert 2.6 <= 8 * 200_000 / (samples.size / 2) < 2.8


@pytest.mark.parametrize("delay_chips", [1, 2, 3])
@pytest.mark.quick("1")
def test_rx_decodes_behind_a_strong_echo_at_any_phase(random, tmp_path, delay_chips):
    content = random.bytes(12_000)
    samples, by_carrier = np.pad(sent("--headroom", "auto", content=content), 500), 0
    for phase in np.arange(8) * np.pi / 4:
        echo = 10 ** (-3 / 20) * np.exp(1j * phase) * np.roll(samples, 2 * delay_chips)
        recordings.write(path := tmp_path / "a.cf32", oracle.radio(samples + echo, random, 30))
        copy, result, said = rx(path)
        assert (copy, result["packets_bad"]) == (content, 0)
        count = result["packets_by_carrier"]
        assert (f"{count} by the carrier" in said) == bool(count)
        assert len(receive(recordings.read(path).samples)) >= 12 - count
        by_carrier += count
    assert by_carrier


def with_noise(samples, random, peak_snr_db):
    """The peak is 0.7. The SNR counts a quarter of the noise: one part, in half of the band."""
    noise = oracle.noise(random, samples.size + 1000, 4 * 0.7**2 / 10 ** (peak_snr_db / 10))
    return np.pad(samples, 500) + noise


@pytest.mark.parametrize("mode", [3, 6, 10])
@pytest.mark.quick("6")
def test_rx_names_the_fastest_mode_that_leaves_3_db_and_its_rate(random, tmp_path, mode):
    peak_snr_db, content = _modes.ladder()[mode].peak_snr_db + 4.2, random.bytes(60_000)

    def heard(*words):
        samples = sent(*words, "--padding", 200, content=content)
        recordings.write(tmp_path / "a.sigmf", with_noise(samples, random, peak_snr_db), rate=2e6)
        return samples.size / 2e6, *rx(tmp_path / "a.sigmf")

    _, _, result, said = heard("--headroom", "auto")
    assert result["peak_snr_db"] == pytest.approx(peak_snr_db, abs=1)
    assert result["fastest_mode"]["mode"] == mode
    named_kbit = float(re.search(rf"--mode {mode}\b.* ([\d,]+) kbit/s", said)[1].replace(",", ""))
    seconds, copy, result, _ = heard("--mode", mode)
    assert (copy, result["packets_bad"]) == (content, 0)
    assert named_kbit == pytest.approx(8e-3 * len(content) / seconds, rel=0.03)


def test_rx_names_no_mode_without_snr_to_spare_and_no_rate_that_it_does_not_know(random, tmp_path):
    samples = sent("--mode", 0, content=b"short")
    for peak_snr_db, fastest in ((9.2, None), (50, {"mode": 10, "bit_rate": None})):
        recordings.write(path := tmp_path / "a.cf32", with_noise(samples, random, peak_snr_db))
        result = command_json("rx", "--in", path)
        assert result["fastest_mode"] == fastest


def test_a_file_outlasts_short_fades(random, original, copy, air):
    original.write_bytes(random.bytes(60_000))
    fades = "/".join(f"{start / 2}:0.05:40" for start in range(2, 400))
    status, result, _ = link(original, copy, air, f"{air},fades={fades}", FREQ, FREQ)
    assert (status, copy.read_bytes()) == (0, original.read_bytes())
    assert result["packets_repaired"] > 2
    assert result["fastest_mode"] is None


@pytest.mark.slow
@pytest.mark.parametrize("neighbour", ["noise:-70:100e-6", "noise:-55:400e-6", "gfsk:-70:2e-3"])
def test_a_file_arrives_beside_a_neighbour(random, original, copy, air, neighbour):
    original.write_bytes(random.bytes(100_000))
    status, _, said = link(original, copy, air, f"{air},neighbours={neighbour}:0.05", FREQ, FREQ)
    assert status == 0, said
    assert copy.read_bytes() == original.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "words"),
    [(0, ("--gain", 89)), (1, ("--gain", 89)), (20_000, ("--gain", 60, "--mode", 10))],
)
def test_a_short_file_from_a_strong_sender(random, original, copy, air, size, words):
    original.write_bytes(random.bytes(size))
    assert link(original, copy, air, f"{air},model=b210", (*FREQ, *words), FREQ)[0] == 0
    assert copy.read_bytes() == original.read_bytes()


@pytest.mark.slow
def test_a_short_stream_from_a_strong_sender(copy, air):
    radio = ("--stream", "--device", air, *FREQ)
    receiver = start("rx", *radio, "--out", copy, "--json", "--timeout", 15, until="listening")
    command("tx", *radio, "--gain", 89, input=b"hello\n")
    assert json.loads(receiver.communicate(timeout=HANG_S)[0])["complete"]
    assert copy.read_bytes() == b"hello\n"
