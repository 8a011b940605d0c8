# SPDX-License-Identifier: GPL-3.0-or-later
"""A neighbour's bursts cost only the chips that they hit, and a spur only its subcarriers."""

import chains
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import _modes, modem
from hypothesis import given
from hypothesis import strategies as st

import helpers
import oracle
from conditions import SPS, air, noisy, power, turning, wideband_bursts
from helpers import Collector, bursts, decode, loss, payloads, receive

DEFAULTS = {"fec": "ldpc-1/2", "headroom": "auto"}
# The lead, the training, two symbols of header and a marker.
PAYLOAD_CHIP = 32 + 384 + 2 * 576 + 64


def heard_at_30_db(random, count, **sending):
    """The payloads, their samples, and a burst's mean power."""
    made = bursts(sent := payloads(random, count, 1000), **sending)
    own = power(np.concatenate(made))
    samples = air(np.concatenate([np.pad(burst, 300) for burst in made]), random)
    return sent, noisy(samples, random, 30, own), own


def hit(random, samples, first_chip, chips, noise_power):
    """The samples of one burst, with noise added to some of its chips."""
    first = 300 + SPS * first_chip
    samples = samples.copy()
    samples[first : first + SPS * chips] += oracle.noise(random, SPS * chips, noise_power)
    return samples


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["noise", "gfsk"])
@pytest.mark.parametrize(
    ("sending", "most_if_short", "most_if_long"),
    [(DEFAULTS, 0.03, 0.13), ({"mode": 4}, 0.03, 0.16)],
    ids=["defaults", "mode 4"],
)
def test_a_neighbour_that_is_on_a_twentieth_of_the_time(
    random, kind, sending, most_if_short, most_if_long
):
    sent, samples, own = heard_at_30_db(random, 800, **sending)
    for chips, most in ((100, most_if_short), (400, most_if_long), (2000, most_if_long)):
        other = wideband_bursts(random, samples.size, kind, chips)
        for over_db in (0, 10, 30):
            heard = samples + np.float32((own * 10 ** (over_db / 10)) ** 0.5) * other
            assert loss(sent, receive(heard)) <= most, (chips, over_db)


@pytest.mark.parametrize("sending", [DEFAULTS, {"mode": 4}], ids=["defaults", "mode 4"])
@pytest.mark.parametrize("over_db", [0, 15, 30])
def test_a_burst_of_100_chips_loses_no_packet_wherever_it_falls(random, sending, over_db):
    sent, samples, own = heard_at_30_db(random, 1, **sending)
    for first_chip in range(-50, samples.size // SPS - 400, 70):
        heard = hit(random, samples, first_chip, 100, own * 10 ** (over_db / 10))
        assert receive(heard) == sent, first_chip


def test_a_packet_whose_training_was_hit_reports_the_neighbour_and_its_own_snr(random):
    _, samples, own = heard_at_30_db(random, 1, fec="ldpc-1/2")
    (clean,), (packet,) = decode(samples), decode(hit(random, samples, 150, 100, 1000 * own))
    assert (packet.ok, packet.interference, clean.interference) == (True, True, False)
    assert packet.snr_db == pytest.approx(30, abs=1.5)


@pytest.mark.parametrize("sending", [DEFAULTS, {"mode": 0}], ids=["defaults", "mode 0"])
def test_the_snr_is_right_however_much_of_the_lead_and_the_training_was_hit(random, sending):
    made = bursts(payloads(random, 1, 100), **sending)[0]
    own, errors_db = power(made), []
    for first_chip in range(-140, 200, 10):
        for over_db in (0, 10, 20):
            samples = noisy(air(np.pad(made, 300), random), random, 20, own)
            heard = hit(random, samples, first_chip, 400, own * 10 ** (over_db / 10))
            errors_db += [packet.snr_db - 20 for packet in decode(heard) if packet.ok]
    assert len(errors_db) > 30
    assert np.percentile(np.abs(errors_db), 90) < 1
    assert -3 < min(errors_db) < max(errors_db) < 2


def with_a_hit(random, made, snr_db, first_chip, chips, over_db):
    samples = noisy(air(np.pad(made, 300), random), random, snr_db, own := power(made))
    return hit(random, samples, first_chip, chips, own * 10 ** (over_db / 10))


def test_a_lead_that_the_filter_has_blanked_does_not_pass_for_silence(random):
    """Near its required SNR, a packet often needs the filter after its first attempts."""
    made = bursts(payloads(random, 1, 300), mode=3)[0]
    heard = [with_a_hit(random, made, 10, -40, 130, 30) for _ in range(150)]
    packets = [packet for samples in heard for packet in decode(samples)]
    assert sum(packet.ok for packet in packets) > 10
    assert [packet.snr_db for packet in packets] == pytest.approx([10] * len(packets), abs=2.5)


@pytest.mark.parametrize("first_chip", range(340, 352))
def test_a_hit_loses_no_packet_wherever_in_a_cell_of_chips_it_starts(random, first_chip):
    made = bursts(sent := payloads(random, 1, 100), mode=0)[0]
    for _ in range(15):
        (packet,) = decode(with_a_hit(random, made, 10, first_chip, 150, 30))
        assert (packet.ok, [packet.payload]) == (True, sent)
        assert packet.snr_db == pytest.approx(10, abs=1.5)


@pytest.mark.parametrize("mode", [0, 3, 6])
def test_a_packet_whose_whole_training_was_erased_shows_its_snr_even_if_it_fails(random, mode):
    made = bursts(payloads(random, 1, 100), mode=mode)[0]
    heard = [with_a_hit(random, made, 15, 50, 370, 9) for _ in range(300)]
    snrs_db = [packet.snr_db for samples in heard for packet in decode(samples)]
    assert len(snrs_db) > 10
    assert np.percentile(np.abs(np.subtract(snrs_db, 15)), 90) < 2.5


@given(seed=st.integers(0, 999), piece=st.integers(200, 9000), threads=st.integers(1, 3))
def test_beside_bursts_the_result_depends_on_neither_the_cuts_nor_the_threads(seed, piece, threads):
    random = np.random.default_rng(seed)
    _, samples, own = heard_at_30_db(random, 4, **DEFAULTS)
    heard = samples + (30 * own) ** 0.5 * wideband_bursts(random, samples.size, "noise", 200, 0.2)
    receiver = modem.Receiver(threads=threads)
    packets = [p for k in range(0, heard.size, piece) for p in receiver.push(heard[k : k + piece])]
    assert packets + receiver.flush() == decode(heard, threads=1)


def test_the_open_chain_tags_the_noise_of_the_symbol_that_was_hit(random):
    _, samples, own = heard_at_30_db(random, 1, fec="ldpc-1/2")
    heard = np.pad(hit(random, samples, PAYLOAD_CHIP + 544 + 100, 136, 100 * own), (0, 9000))
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f()
    flowgraph.connect(helpers.source_of(heard), unipolar.burst_receiver(), sink)
    helpers.run_to_end(flowgraph)
    variances = {
        tag.offset // 544: pmt.to_double(pmt.tuple_ref(tag.value, 0))
        for tag in sink.tags()
        if str(tag.key) == "frame_noise"
    }
    assert list(variances) == [0, 1, 2]
    assert variances[0] == variances[2] < 0.001
    # A quarter of the chips is gone, which leaves a third of the signal's power as noise.
    assert variances[1] == pytest.approx(0.5 / 3, rel=0.25)


def test_the_open_chain_decodes_beside_bursts(random):
    sent, samples, own = heard_at_30_db(random, 50, fec="ldpc-1/2")
    heard = samples + (30 * own) ** 0.5 * wideband_bursts(random, samples.size, "noise", 100)
    flowgraph, row, got = gr.top_block(), chains.receiver(), Collector()
    flowgraph.connect(helpers.source_of(heard), *row)
    flowgraph.msg_connect(row[-1], "pdus", got, "pdus")
    helpers.run_to_end(flowgraph)
    assert loss(sent, got.payloads) <= 0.06


@pytest.mark.parametrize("mode", [7, 8, 9, 10])
@pytest.mark.quick("9")
def test_a_tone_at_any_level_costs_a_dense_mode_little(random, mode):
    """Our carrier is at 0.05, and a marker's tones lie 0.25 to each side of the carrier."""
    near_markers = [0.227, 0.25, -0.26, 0.27, -0.28]
    offsets = [*near_markers, *(random.choice([-1, 1], 11) * random.uniform(0.05, 0.55, 11))]
    losses = []
    for offset in offsets:
        made = bursts(sent := payloads(random, 12, 1000), mode=mode)
        own, peak = power(np.concatenate(made)), np.abs(made[0]).max() ** 2
        samples = air(np.concatenate([np.pad(burst, 300) for burst in made]), random)
        samples = noisy(samples, random, _modes.ladder()[mode].peak_snr_db + 6, peak)
        tone = own**0.5 * turning(0.05 + offset, samples.size)
        levels = 10 ** (np.array([-35, -30, -25, -20, -15, -10, 0, 10]) / 20)
        losses.append([loss(sent, receive(samples + level * tone)) for level in levels])
    assert max(np.mean(losses, axis=0)) <= 0.03
    assert max(np.mean(losses, axis=1)) <= 0.03


@pytest.mark.parametrize("mode", [7, 8, 9, 10])
@pytest.mark.quick("10")
def test_a_tone_close_to_our_carrier_costs_a_dense_mode_little(random, mode):
    """The nearest tones turn less than once in a burst, and each burst meets another phase."""
    offsets = [0, *(random.choice([-1, 1], 8) * np.geomspace(3e-5, 0.03, 8))]
    losses = []
    for offset in offsets:
        made = bursts(sent := payloads(random, 12, 1000), mode=mode)
        own, peak = power(np.concatenate(made)), np.abs(made[0]).max() ** 2
        turned = [np.pad(burst, 300) * np.exp(2j * np.pi * random.uniform()) for burst in made]
        samples = air(np.concatenate(turned), random)
        samples = noisy(samples, random, _modes.ladder()[mode].peak_snr_db + 6, peak)
        tone = own**0.5 * turning(0.05 + offset, samples.size)
        levels = 10 ** (np.array([-35, -30, -20, -10, -5, 0, 5, 10]) / 20)
        losses.append([loss(sent, receive(samples + level * tone)) for level in levels])
    assert max(np.mean(losses, axis=0)) <= 0.03
    assert max(np.mean(losses, axis=1)) <= 0.03


@pytest.mark.parametrize("offset", [0.25, -0.25, 0.4, 0.5])
def test_a_tone_with_a_short_period_is_not_taken_for_a_coarse_converter(random, offset):
    """Such a tone keeps neighbouring samples apart in value, as a converter's steps do."""
    made = bursts(sent := payloads(random, 12, 1000), mode=10)
    own = power(np.concatenate(made))
    samples = air(np.concatenate([np.pad(burst, 300) for burst in made]), random)
    samples = noisy(samples, random, 42, own) + (20 * own) ** 0.5 * turning(offset, samples.size)
    receiver = modem.Receiver(scheme="auto")
    packets = receiver.push(samples) + receiver.flush()
    assert [packet.payload for packet in packets if packet.ok] == sent
    assert np.median([packet.snr_db for packet in packets]) == pytest.approx(42, abs=3)


@pytest.mark.parametrize("delay", [0, 0.25, 0.4, 0.5, 0.75])
def test_a_burst_is_found_behind_an_opposing_echo_at_3_db_down(random, delay):
    clean = helpers.transmit(sent := payloads(random, 20, 500), **DEFAULTS)
    direct = oracle.delayed(np.pad(clean, 300), delay, 0)
    heard = noisy(direct - 0.708 * np.roll(direct, 2 * SPS) + 0j, random, 30, power(clean))
    assert loss(sent, receive(heard, detector="auto")) <= 0.05


@pytest.mark.parametrize("echo_chips", [1, 1.25, 1.5, 1.7, 1.85, 2, 2.15, 2.5, 2.75, 3])
@pytest.mark.quick("1.7")
def test_an_echo_at_3_db_down_costs_little_at_any_phase_and_timing(random, echo_chips):
    """The envelope folds the sync word most where the echo's phase is near pi."""
    made = bursts(sent := payloads(random, 10, 400), **DEFAULTS)
    clean = np.concatenate([np.pad(burst, (random.choice([0, 301, 3000]), 0)) for burst in made])
    echo = 0.708 * oracle.delayed(clean, SPS * echo_chips)[: clean.size]
    losses = []
    for phase in np.pi * np.r_[-0.75:0.8:0.25, 0.9:1.1:0.0125]:
        heard = air(clean + np.exp(1j * phase) * echo, random, random.uniform(-0.1, 0.1))
        heard = noisy(heard, random, 30, power(np.concatenate(made)))
        losses.append(loss(sent, receive(heard, detector="auto")))
    assert np.mean(losses) <= 0.005


def test_a_tone_does_not_cost_a_weak_burst_a_whole_sideband(random):
    """Without a tone, these packets need 6 dB. One sideband alone would need 3 dB more."""
    clean = helpers.transmit(sent := payloads(random, 30, 1000), fec="ldpc-1/2")
    heard = noisy(air(clean, random), random, 7.5, power(clean))
    tone = (10**0.5 * power(clean)) ** 0.5 * turning(-0.33, heard.size)
    assert loss(sent, receive(heard + tone)) <= 0.1
