# SPDX-License-Identifier: GPL-3.0-or-later
"""The peak SNR behind a user's own limiter, against the largest sample that was sent."""

import chains
import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr, unipolar

import helpers
import oracle
from helpers import Collector, payloads, through, transmit

LEVEL = 0.1  # of a chip of 1, in chains.sender()
LIMITERS = {
    "in-band": lambda samples, top: through(samples, unipolar.peak_limiter(top)),
    "hard": lambda samples, top: np.clip(samples.real, -top, top) + 0j,
    "soft": lambda samples, top: top * np.tanh(samples.real / top) + 0j,
}
# The RMS of a scheme's values, and the bias that chains.sender() gives it, in chips.
LEVELS = {"flip": (1, 0), "aco": (0.5**0.5, 0), "dco": (1, 4.35)}


def errors_db(sent, random, peak_snr_db, scheme=None, peak=None):
    """For packet_rx and the open chain: each good packet's reading less the truth, or NaN."""
    power = (peak or np.abs(sent).max()) ** 2
    source = blocks.vector_source_c(oracle.radio(sent, random, peak_snr_db, power=power))
    flowgraph, found = gr.top_block(), []
    for row in [[unipolar.packet_rx()], *([chains.receiver(scheme)] if scheme else [])]:
        found.append(Collector())
        flowgraph.connect(source, *row)
        flowgraph.msg_connect(row[-1], "pdus", found[-1], "pdus")
    helpers.run_to_end(flowgraph)
    assert all(len(got.metas) > 15 for got in found)
    return [
        np.array([meta.get("peak_snr_db", np.nan) for meta in got.metas]) - peak_snr_db
        for got in found
    ]


def assert_true(errors, least_share=1, within_db=1):
    for error in errors:
        shown = error[np.isfinite(error)]
        assert shown.size >= least_share * error.size
        assert not shown.size or abs(shown.mean()) < within_db


@pytest.mark.parametrize("peak_snr_db", [20, 35])
@pytest.mark.parametrize("sigmas", [1.6, 2.5])
@pytest.mark.parametrize("limiter", LIMITERS)
@pytest.mark.parametrize("scheme", LEVELS)
@pytest.mark.quick("flip-in-band-2.5-20", "aco-soft-1.6-35", "dco-hard-1.6-35")
def test_behind_a_limiter_in_the_open_chain(random, scheme, limiter, sigmas, peak_snr_db):
    sigma, bias = LEVELS[scheme]
    sent = chains.sent_by(chains.sender(scheme, modulation="qpsk"), payloads(random, 20, 300))
    sent = LIMITERS[limiter](
        sent, LEVEL * (bias + sigmas * sigma) * (1 + (bias > 0) * (limiter == "soft"))
    )
    # On top of DCO's bias, a mild limit is lost in the noise, and the key is then left out.
    is_mild = scheme == "dco" and (limiter == "soft" or (sigmas, peak_snr_db) == (2.5, 20))
    cuts_training = (limiter, sigmas) == ("hard", 1.6)
    errors = errors_db(sent, random, peak_snr_db + 6 * (bias > 0), scheme)
    assert_true(errors, 0 if is_mild else 0.75, 1.5 if cuts_training else 1)


def test_behind_a_limiter_of_chips_whose_pulses_overshoot(random):
    *front, modulator = chains.sender()
    sent = chains.sent_by([*front, analog.rail_ff(0, 2), modulator], payloads(random, 20, 500))
    assert_true(errors_db(sent, random, 35, "flip"))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"fec": "1/2"},
        {"headroom": 3.5},
        {"scheme": "aco"},
        {"scheme": "laco"},
        {"scheme": "eu"},
    ],
    ids=str,
)
@pytest.mark.quick("{}")
def test_behind_a_limiter_after_packet_tx(random, settings):
    sent = transmit(payloads(random, 20, 500), modulation="qpsk", **settings)
    assert_true(errors_db(LIMITERS["in-band"](sent, 0.28), random, 30))


@pytest.mark.parametrize("scheme", LEVELS)
@pytest.mark.parametrize("size", [20, 500])
@pytest.mark.quick("500-flip")
def test_with_no_limiter_the_open_chain_has_no_peak_and_packet_tx_has_its_own(random, scheme, size):
    packets = payloads(random, 40, size)
    for error in errors_db(chains.sent_by(chains.sender(scheme), packets), random, 32, scheme):
        assert np.isnan(error).all()
    for error in errors_db(transmit(packets, scheme=scheme), random, 32, scheme, peak=0.7):
        assert np.abs(error).max() < 2


@pytest.mark.parametrize("fec", ["none", "1/2"])
@pytest.mark.quick("1/2")
def test_the_open_chain_assumes_no_peak_with_the_codes_of_frame_version_1(random, fec):
    sent = chains.sent_by(chains.sender(modulation="qpsk", fec=fec), payloads(random, 20, 300))
    assert np.isnan(errors_db(sent, random, 35, "flip")).all()
    assert_true(errors_db(LIMITERS["in-band"](sent, 2.2 * LEVEL), random, 30, "flip"), 0.75)


def test_a_fade_is_no_limiter(random):
    made = helpers.bursts(payloads(random, 30, 200), modulation="qpsk")
    faded = [
        burst * np.interp(np.arange(burst.size), [2500, burst.size], [1, 0.6]) for burst in made
    ]
    heard = oracle.radio(np.concatenate(faded), random, 35, power=0.49)
    readings = [packet.peak_snr_db for packet in helpers.decode(heard)]
    assert readings == pytest.approx([35] * 30, abs=1.5)


@pytest.mark.parametrize("fec", ["1/2", "ldpc-1/2"])
def test_a_failed_packet_shows_no_peak_since_its_header_may_be_7_db_too_high(random, fec):
    sent = transmit(payloads(random, 5, 500), modulation="256qam", fec=fec)
    heard = oracle.radio(LIMITERS["soft"](sent, 0.3), random, 18, power=0.09)
    packets = helpers.decode(heard)
    assert [(p.ok, np.isnan(p.peak_snr_db)) for p in packets] == [(False, True)] * 5
    for row in [unipolar.packet_rx()], chains.receiver():
        flowgraph, stats = gr.top_block(), blocks.message_debug()
        flowgraph.connect(blocks.vector_source_c(heard), *row)
        flowgraph.msg_connect(row[-1], "stats", stats, "store")
        helpers.run_to_end(flowgraph)
        shown = [pmt.to_python(stats.get_message(k)) for k in range(stats.num_messages())]
        assert [("snr_db" in s, "peak_snr_db" in s) for s in shown] == [(True, False)] * 5
