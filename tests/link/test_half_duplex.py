# SPDX-License-Identifier: GPL-3.0-or-later
"""The link on one frequency, on a simulated clock. An end that sends hears only itself."""

import statistics

import pytest
from gnuradio.unipolar._blocks.link.keys import Key
from hypothesis import given, settings
from hypothesis import strategies as st

from link_world import (
    World,
    chatter,
    disturb,
    forged,
    numbers,
    settled_rate,
    state_size,
    with_channel,
)

seeds = st.integers(0, 10**6)


def half_duplex(seed=0, chip_rate=1e6, **channel):
    return with_channel(World(seed, chip_rate, half_duplex=True), **channel)


def test_two_ends_pair_without_a_wasted_turn():
    worlds = [half_duplex(seed) for seed in range(25)]
    for world in worlds:
        while not all(end.status()["up"] for end in world.ends):
            world.run(0.02)
    assert statistics.fmean(world.now_s for world in worlds) < 0.33


@pytest.mark.parametrize("snr_db", [9, 20, 38])
@pytest.mark.parametrize("latency_s", [0.005, 0.04, 0.2])
@pytest.mark.quick("0.04-20", "0.2-9")
def test_a_turn_follows_the_traffic_at_any_latency(snr_db, latency_s):
    on_two = settled_rate(with_channel(World(), snr_db=snr_db))
    world = half_duplex(snr_db=snr_db, latency_s=latency_s)
    world.run(5)
    assert settled_rate(world, 15) > 0.7 * on_two
    assert world.ends[0].status()["turnaround_s"] == pytest.approx(2 * latency_s, abs=0.006)
    world.run(3, saturated=[0, 1])
    before = [len(pdus) for pdus in world.delivered]
    world.run(20, saturated=[0, 1])
    rates = [600 * (len(pdus) - count) for pdus, count in zip(world.delivered, before, strict=True)]
    assert min(rates) > 0.37 * on_two
    assert [end.status()["frames_ignored"] for end in world.ends] == [0, 0]


def windowed_rate(world, seconds, window=14):
    """As in TCP, side 1 acknowledges each PDU with a short one, which lets side 0 send another."""
    world.run(2)
    for _ in range(50 * seconds):
        while len(world.sent[0]) < len(world.delivered[1]) + window:
            world.send(0)
        while len(world.sent[1]) < len(world.delivered[0]):
            world.send(1, 52)
        world.run(0.02)
    return len(numbers(world, 0)) / seconds


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.quick("0")
def test_a_window_keeps_moving_where_a_neighbour_hits_frames_of_every_mode(seed):
    """Bursts of 400 chips that are on for 5% of the time hit 13% of the preambles. Turns
    that end only once keep under 0.71 of the rate."""
    alone, beside = (half_duplex(seed, 250e3, snr_db=37, loss=loss) for loss in (0, 0.13))
    assert windowed_rate(beside, 60) > 0.74 * windowed_rate(alone, 20)


def test_an_snr_at_which_no_frame_decodes_is_not_reported():
    world = half_duplex()
    world.run(2)
    with_channel(world, error_db=-125).run(2)
    assert world.ends[0].status()["peak_snr_db"] == pytest.approx(30, abs=1)


def test_an_idle_link_answers_at_once():
    world, delays_s = half_duplex(), []
    world.run(2)
    for _ in range(50):
        start_s = world.now_s
        for side in (0, 1):
            world.send(side, 84)
            while world.delivered[side] != world.sent[side]:
                world.run(0.001)
        delays_s.append(world.now_s - start_s)
        world.run(world.random.uniform(0.1, 1))
    assert statistics.median(delays_s) < 2 * world.latency_s + 0.025


@given(seeds, st.floats(0, 0.4), st.sampled_from([0.005, 0.03, 0.2]), st.sampled_from([0, 0.05, 1]))
@settings(max_examples=30)
def test_delivery_is_once_and_in_order_under_loss_delay_and_collisions(
    seed, loss, latency_s, jitter_s
):
    world = half_duplex(seed, latency_s=latency_s)
    world.run(4)
    chatter(with_channel(world, loss=loss, duplicates=0.1, jitter_s=jitter_s), 20)
    world.run(30)
    assert world.delivered == world.sent


@pytest.mark.parametrize("event", ["fade", "outage", "one-way outage", "restart 0", "restart 1"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.quick("0-fade", "0-restart 1", "3-outage")
def test_traffic_resumes_within_two_seconds(event, seed):
    world = half_duplex(seed)
    world.run(3 + seed / 7, saturated=[0, 1])
    disturb(world, event)
    if event.startswith("restart"):
        world.sent[int(event[-1])].append(b"")
    world.run(0.5, saturated=[0, 1])
    before = sum(map(len, world.delivered))
    world.run(1.5, saturated=[0, 1])
    assert sum(map(len, world.delivered)) > before
    for side in (0, 1):
        found = numbers(world, side)
        assert event.startswith("restart") or found == list(range(len(found)))


@pytest.mark.parametrize("minutes", [3, 120])
@pytest.mark.quick("3")
def test_hours_with_forged_frames_leave_no_deadlock_and_starve_no_end(minutes):
    """With the key `none` a forger can put in data, so only its quiet spells are compared."""
    world, past = World(chip_rate=1e5, half_duplex=True, key=Key()), []

    def change(body):
        body[world.random.randrange(18)] = world.random.randrange(256)

    def forge(frame):
        return forged(world, frame, change) if world.random.random() < 0.2 else []

    def replay(frame):
        past[:] = [*past[-99:], frame]
        return [world.random.choice(past)] * (world.random.random() < 0.2)

    def held():
        """Each side's PDUs that have arrived, but wait behind one that bad luck keeps losing."""
        return [end._receiver.ack.held.bit_count() for end in reversed(world.ends)]

    for _ in range(minutes):
        draw = world.random.uniform
        with_channel(world, loss=draw(0, 0.25), snr_db=draw(14, 38), latency_s=draw(0.005, 0.2))
        with_channel(world, tamper=forge).run(10, saturated=[0, 1])
        past.clear()
        with_channel(world, tamper=lambda _: []).run(25, saturated=[0, 1])
        for pdus in world.delivered:
            pdus.clear()
        held_before = held()
        with_channel(world, tamper=replay).run(25, saturated=[0, 1])
        delivered = [len(numbers(world, side)) for side in (0, 1)]
        arrived = [delivered[side] + held()[side] - held_before[side] for side in (0, 1)]
        assert min(delivered) > 0
        assert min(arrived) > max(arrived) / 5
        assert max(map(state_size, world.ends)) < 4e6
