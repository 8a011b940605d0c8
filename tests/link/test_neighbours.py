# SPDX-License-Identifier: GPL-3.0-or-later
"""Other links on our frequency, on a simulated clock."""

import itertools
import statistics

import pytest
from gnuradio.unipolar._blocks.link import frames
from gnuradio.unipolar._blocks.link.keys import Cipher

from link_world import OTHER_KEY, THIRD_KEY, World, numbers, settled_rate, with_channel


def lone_pair(seed, half_duplex=True, **channel):
    """A world, and its pair's rate while alone. One mode keeps the trials out of that rate."""
    world = with_channel(World(seed, half_duplex=half_duplex, mode=3), **channel)
    return world, settled_rate(world, 8)


def wait_for(world, side, seconds, saturated):
    for _ in range(10 * seconds):
        if world.ends[side].status()["up"]:
            return
        world.run(0.1, saturated)
    pytest.fail(f"side {side} is still down")


@pytest.mark.parametrize("half_duplex", [True, False], ids=["one frequency", "two"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.quick("0-one frequency")
def test_a_stranger_gets_nothing_and_costs_little_also_while_our_peer_restarts(seed, half_duplex):
    world, alone = lone_pair(seed, half_duplex)
    world.add(None, OTHER_KEY)
    assert world.run(20, saturated=[0]) > 0.92 * alone
    world.restart(1)
    wait_for(world, 1, 2, saturated=[0])
    assert world.run(5, saturated=[0]) > 0.8 * alone
    stranger = world.ends[3].status()
    assert (world.delivered[2], stranger["up"], stranger["cause"]) == ([], False, "key")
    assert len(numbers(world, 0)) > 0


@pytest.mark.parametrize("far_ceiling", [0, 9])
@pytest.mark.parametrize("latency_s", [0.005, 0.03])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.quick("0-0.03-0")
def test_a_second_pair_joins_a_busy_frequency_and_gets_its_share(seed, latency_s, far_ceiling):
    world, alone = lone_pair(seed, latency_s=latency_s, far_ceiling=far_ceiling)
    world.add(OTHER_KEY, OTHER_KEY)
    wait_for(world, 2, 60, saturated=[0])
    world.run(3, saturated=[0, 2])
    rates = world.rates(15, saturated=[0, 2])
    assert min(rates[0], rates[2]) > 0.35 * alone
    for side in (0, 2):
        assert numbers(world, side) == list(range(len(world.delivered[side])))
    world.ends[2:] = None, None
    assert settled_rate(world, 8) > 0.95 * alone


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_three_ends_that_start_together_pair_and_a_restart_is_found_beside_a_busy_pair(seed):
    world = World(seed, half_duplex=True, mode=3)
    world.add(OTHER_KEY, None)
    wait_for(world, 0, 3, saturated=[])
    world.keys[3] = OTHER_KEY
    world.restart(3)
    world.run(10, saturated=[0, 2])
    world.restart(3)
    wait_for(world, 3, 12, saturated=[0, 2])


@pytest.mark.slow
def test_two_ends_that_start_together_beside_a_busy_pair_mostly_pair_within_seconds():
    """Their calls collide in half of the openings, so a few take much longer."""
    times_s = []
    for seed in range(15):
        world = World(seed, half_duplex=True, mode=3)
        world.run(1 + seed / 5, saturated=[0])
        world.add(OTHER_KEY, OTHER_KEY)
        start_s = world.now_s
        wait_for(world, 2, 60, saturated=[0])
        times_s.append(world.now_s - start_s)
    assert statistics.median(times_s) < 5


@pytest.mark.slow
def test_three_pairs_that_are_busy_both_ways_all_carry_data():
    world, alone = lone_pair(0)
    world.add(OTHER_KEY, OTHER_KEY, THIRD_KEY, THIRD_KEY)
    world.run(20)
    rates = world.rates(60, saturated=range(6))
    assert min(sum(rates[side : side + 2]) for side in (0, 2, 4)) > 0.02 * alone


def test_an_end_with_no_peer_calls_ever_more_rarely_while_it_hears_others():
    world = World(half_duplex=True)
    world.add(OTHER_KEY, None)
    world.run(60)
    gaps_s = [b[0] - a[0] for a, b in itertools.pairwise(world.on_air[2])]
    assert (gaps_s[0] < 2, min(gaps_s[-3:]) > 6) == (True, True)
    world.ends[:2] = None, None
    world.run(30)
    assert world.on_air[2][-1][0] - world.on_air[2][-2][0] < 1


@pytest.mark.parametrize(("repeats", "longest_s"), [(1, 3), (100, 8)])
def test_a_forged_reservation_delays_us_by_a_bounded_time(repeats, longest_s):
    world = World(half_duplex=True)
    world.run(2)
    claim = frames.Frame(1, frames.Ack(), turn=frames.Turn(reserved_s=65))
    forgery, start_s = frames.pack(claim, b"them", Cipher(OTHER_KEY, b"", b"", b"")), world.now_s
    world.send(0)
    for step in range(100):
        for end in world.ends[: 2 * (step < repeats)]:
            end.receive(forgery)
        world.run(0.1)
        if world.delivered[0]:
            break
    assert 1.9 < world.now_s - start_s < longest_s
