# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's state machines, on a simulated clock."""

import pickle

import numpy as np
import pytest
from gnuradio.unipolar._blocks.link import frames
from gnuradio.unipolar._blocks.link.adaptation import LOADED
from gnuradio.unipolar._blocks.link.frames import Ack, Frame, Segment
from gnuradio.unipolar._blocks.link.keys import Key
from hypothesis import given
from hypothesis import strategies as st

import conditions
from link_world import LADDER, World, chatter, disturb, forged, numbers, settled_rate, with_channel

seeds = st.integers(0, 10**6)


@given(seeds, st.floats(0, 0.4), st.floats(0, 0.3), st.sampled_from([0, 0.1, 2]))
def test_delivery_is_once_and_in_order_under_loss_duplicates_and_reordering(
    seed, loss, duplicates, jitter_s
):
    world = World(seed)
    world.run(1)
    with_channel(world, loss=loss, duplicates=duplicates, jitter_s=jitter_s)
    chatter(world, 20)
    world.run(15)
    assert world.delivered == world.sent
    assert [end.pending() for end in world.ends] == [0, 0]


@given(seeds)
def test_in_the_clear_a_forger_costs_no_memory_and_leaves_no_deadlock(seed):
    """With the key `none`, a forger can put in data, and can end the session."""
    world = World(seed, key=Key())

    def change(body):
        for _ in range(world.random.randrange(3)):
            place = world.random.randrange(min(len(body), 30))
            body[place] = (body[place] + world.random.choice([1, 2, -1, 77])) % 256

    def tamper(frame):
        return forged(world, frame, change) if world.random.random() < 0.3 else []

    world.tamper, world.loss = tamper, 0.2
    chatter(world, 15)
    assert all(len(pickle.dumps(vars(end._receiver))) < 2e6 for end in world.ends)
    world.tamper, world.loss = lambda _: [], 0
    world.run(15)
    for side in (0, 1):
        world.send(side)
    world.run(2)
    for side in (0, 1):
        assert (world.delivered[side][-1], world.ends[side].pending()) == (world.sent[side][-1], 0)


def test_endless_forged_segments_fill_no_memory():
    world = World(key=Key())
    world.run(1)
    for number, sequence in enumerate([*range(3000), *range(3001, 9000)], 100):
        segment = Segment(sequence, sequence == 0, False, sequence.to_bytes(1500, "big"))
        world.ends[1].receive(world.ends[0]._pairing.seal(Frame(number, Ack(), segments=[segment])))
        assert world.ends[1].deliver() == []
    assert 1e6 < len(pickle.dumps(vars(world.ends[1]._receiver))) < 2e6


@given(seeds, st.lists(st.integers(0, 1), min_size=1, max_size=4), st.floats(0, 0.3))
def test_a_restart_loses_nothing_that_was_acknowledged_and_repeats_nothing(seed, sides, loss):
    world, past = with_channel(World(seed), loss=loss), []
    world.tamper = lambda frame: past.append(frame) or [world.random.choice(past)]
    may_be_lost = [0, 0]
    for side in sides:
        chatter(world, world.random.randrange(12))
        end = world.ends[side]
        may_be_lost[side] += end.pending() + end.status()["packets_unconfirmed"]
        world.restart(side)
    world.run(5)
    with_channel(world, loss=0).run(3)
    for side, end in enumerate(world.ends):
        may_be_lost[side] += end.status()["packets_unconfirmed"]
        assert len(numbers(world, side)) >= len(world.sent[side]) - may_be_lost[side]
        assert (end.pending(), end.status()["up"]) == (0, True)


@pytest.mark.parametrize("event", ["fade", "outage", "one-way outage", "restart 0", "restart 1"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.quick("0-fade", "0-restart 1", "1-restart 0", "2-one-way outage", "3-outage")
def test_traffic_resumes_within_two_seconds(event, seed):
    world = World(seed)
    world.run(2 + seed / 7, saturated=[0, 1])
    disturb(world, event)
    world.run(1.2, saturated=[0, 1])
    steady = settled_rate(with_channel(World(), snr_db=world.snr_db), 2)
    assert world.run(0.8, saturated=[0, 1]) > 0.7 * steady
    for side in (0, 1):
        found = numbers(world, side)
        assert event.startswith("restart") or found == list(range(len(found)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "channel",
    [{}, {"error_db": 3}, {"error_db": -2}, {"ceiling": 3}, {"loss": 0.1}, {"latency_s": 0.25}],
    ids=str,
)
def test_the_rate_is_near_that_of_the_best_fixed_mode(channel):
    for snr_db in range(9, 43, 3):
        usable = [rung.mode for rung in LADDER if rung.peak_snr_db < snr_db + 1]
        modes = [mode for mode in usable if mode <= channel.get("ceiling", 99)][-2:]
        chosen, *fixed = (
            settled_rate(with_channel(World(mode=mode), snr_db=snr_db, **channel), 20)
            for mode in [None, *modes]
        )
        assert chosen > 0.85 * max(fixed) > 0, snr_db


@pytest.mark.parametrize(("ceiling", "mode"), [(2, LOADED), (99, 6)])
def test_bit_loading_is_used_only_where_it_pays(ceiling, mode):
    world = with_channel(World(loaded_bits=1.3), ceiling=ceiling)
    assert settled_rate(world) > 1e6
    assert world.ends[0].status()["mode"] in (mode, *range(ceiling + 1, 7))
    world.snr_db = 12
    assert settled_rate(world) > 3e5
    assert world.ends[0].status()["mode"] == 1


@pytest.mark.parametrize("chip_rate", [12e3, 1e5, 1e7])
def test_any_sample_rate_is_filled(chip_rate):
    world = World(chip_rate=chip_rate)
    world.run(1 + 2e5 / chip_rate, saturated=[0, 1])
    assert world.run(5e6 / chip_rate, saturated=[0, 1]) > 0.75 * 1.8 * chip_rate


def test_a_flood_keeps_the_queues_short_and_the_status_is_true():
    world, sent_s = with_channel(World(max_delay_s=0.2), loss=0.05), []
    world.run(1)
    world.ends[0].status()
    for _ in range(2000):
        world.send(0)
        sent_s.append(world.now_s)
        world.run(0.002)
        status = world.ends[0].status()
    assert world.now_s - sent_s[numbers(world, 0)[-1]] < 0.5
    assert world.longest_radio_queue_s < 0.03
    assert status["sent_bit_rate"] == pytest.approx(len(world.delivered[0]) * 12_000 / 4, rel=0.1)
    assert (status["mode"], status["peak_snr_db"]) == (6, pytest.approx(30, abs=1))
    assert 0.01 < status["loss"] < 0.12
    world.run(2)
    status = world.ends[0].status()
    assert (
        status["packets_acknowledged"]
        == len(world.delivered[0])
        == 2000 - status["packets_dropped"]
    )


@pytest.mark.parametrize(("loss", "segments"), [(0, 1), (0.1, 2)])
def test_frames_grow_where_a_neighbour_loses_them_with_snr_to_spare(loss, segments):
    world, sizes = with_channel(World(mode=5), snr_db=36, loss=loss), []
    world.run(2, saturated=[0])
    world.tamper = lambda frame: sizes.append(len(frame)) or []
    world.run(1, saturated=[0])
    assert max(sizes) // 1500 == segments


def test_a_full_queue_and_a_wrong_size_are_refused():
    end = World().ends[0]
    for _ in range(255):
        end.send(bytes(65535))
    for pdu, reason in ((bytes(65535), "queue is full"), (b"", "from 1"), (bytes(65536), "from 1")):
        with pytest.raises(ValueError, match=reason):
            end.send(pdu)


@pytest.mark.parametrize("minutes", [5, 60])
@pytest.mark.quick("5")
def test_a_wandering_channel(minutes):
    world = World()
    for _ in range(6 * minutes):
        world.snr_db = world.random.uniform(0, 40)
        world.send(world.random.randrange(2), 3000)
        world.run(10)
    with_channel(world, snr_db=20).run(5)
    assert world.delivered == world.sent


def test_a_stalled_consumer_stops_the_sender_and_costs_no_frame():
    world = World()
    world.run(2, saturated=[0])
    world.room[1] = 0
    world.run(30, saturated=[0])
    sent, rate = len(world.sent[0]), world.ends[0].status()["bits_per_chip"]
    assert sent - len(world.delivered[0]) <= frames.WINDOW + 8
    world.run(5, saturated=[0])
    status = world.ends[0].status()
    assert (len(world.sent[0]), status["up"], status["loss"], status["bits_per_chip"]) == (
        sent,
        True,
        0,
        rate,
    )
    assert status["packets_acknowledged"] == len(world.delivered[0])
    world.room[1] = None
    world.run(1)
    assert world.delivered[0] == world.sent[0]


@pytest.mark.parametrize("fragment", [576, 1280, 1500])
def test_the_longest_datagram_crosses_a_slow_idle_link(fragment):
    world = World(chip_rate=250e3, max_delay_s=0.2, mode=0)
    world.run(3)
    for _ in range(65535 // (fragment - 48) + 1):
        world.send(0, fragment)
    world.run(20)
    assert world.delivered[0] == world.sent[0]


def rayleigh(seed, doppler_hz):
    random, step_s = np.random.default_rng(seed), 1e-3
    gains = [
        conditions.fading(random, 64 * 70_000, 2 * doppler_hz * step_s / 64)[::64] for _ in (0, 1)
    ]
    levels_db = (20 * np.log10(np.abs(gains))).tolist()
    return lambda side, time_s: levels_db[side][int(time_s / step_s)]


@pytest.mark.parametrize("doppler_hz", [2, 7, 20])
@pytest.mark.quick("7")
def test_in_fading_the_rate_is_near_that_of_the_best_fixed_mode(doppler_hz):
    fading = rayleigh(doppler_hz, doppler_hz)
    chosen, *fixed = (
        settled_rate(with_channel(World(chip_rate=250e3, mode=mode), fading=fading), 60)
        for mode in (None, 2, 3, 4, 5)
    )
    assert chosen > 0.9 * max(fixed) > 0.9 * max(fixed[0], fixed[-1])


@pytest.mark.slow
def test_a_choice_that_keeps_failing_is_tried_ever_more_rarely():
    world, times_s = with_channel(World(loaded_bits=1.3), ceiling=0, snr_db=19), []
    transmit = world._transmit
    world._transmit = lambda side, frame, rung: (
        times_s.extend([world.now_s] * (rung.mode == LOADED)),
        transmit(side, frame, rung),
    )
    world.run(300, saturated=[0])
    assert 5 < len(times_s) < 25
    assert times_s[-1] - times_s[-2] > 50


@pytest.mark.parametrize("is_deaf", [True, False])
def test_an_end_sees_when_its_own_transmitter_deafens_it_and_not_in_fading(is_deaf):
    world = with_channel(World(), fading=rayleigh(1, 2))
    world.run(1, saturated=[0])
    world.is_deaf, claims = is_deaf, []
    for _ in range(100):
        world.run(0.5, saturated=[0])
        claims.append(world.ends[0].status()["deafened"])
    assert np.mean(claims) > 0.5 if is_deaf else not any(claims)
