# SPDX-License-Identifier: GPL-3.0-or-later
"""Trials of packet_rx near the SNR that a setting needs, where it works hardest."""

import numpy as np
import ours
from gnuradio.unipolar import _modes, modem
from measure import PACKET, timed

import helpers
import oracle

# The slowest SNR is one at which packets are only just lost or only just saved.
MARGINS_DB = (-2, -1.5, -1, -0.75, -0.5, -0.25, 0, 1)


def _link(packets, **sending):
    """Returns heard(snr_db), which gives the same packets and noise at any SNR, and the ratio of
    their peak power to their mean in dB."""
    random = np.random.default_rng(1)
    sent = helpers.transmit([PACKET] * packets, **sending)
    clean, powers = oracle.radio(sent, random), np.abs(sent) ** 2
    noise = oracle.noise(random, clean.size, 4 * powers.mean())
    crest_db = 10 * np.log10(powers.max() / powers.mean())
    return lambda snr_db: clean + np.float32(10 ** (-snr_db / 20)) * noise, crest_db


def above_required_snr(margin_db, **sending):
    """The required SNR is the SNR at which a tenth of the packets is lost, found here to 0.1 dB."""
    heard, _ = _link(ours.PACKETS, **sending)
    low_db, high_db = 0.0, 25.6
    while high_db - low_db > 0.11:
        middle_db = (low_db + high_db) / 2
        holds = len(helpers.receive(heard(middle_db), scheme="auto")) >= 0.9 * ours.PACKETS
        low_db, high_db = (low_db, middle_db) if holds else (middle_db, high_db)
    snr_db = high_db + margin_db
    return ours.packet_rx(heard(snr_db), scheme="auto"), f"{snr_db:.1f} dB"


def _speeds(mode, margins_db):
    heard, crest_db = _link(ours.PACKETS, mode=mode.number)
    receiver = modem.Receiver(scheme="auto")
    for margin_db in margins_db:
        samples = heard(mode.peak_snr_db - crest_db + margin_db)
        seconds = min(timed(receiver.push, samples)[0] for _ in range(2))
        yield samples.size / seconds, mode, margin_db


def slowest(margins_db=MARGINS_DB):
    """Times every mode at each margin. Returns a trial of the slowest, and its name."""
    cases = (case for mode in _modes.ladder() for case in _speeds(mode, margins_db))
    _, mode, margin_db = min(cases, key=lambda case: case[0])
    heard, crest_db = _link(ours.PACKETS, mode=mode.number)
    trial = ours.packet_rx(heard(mode.peak_snr_db - crest_db + margin_db), scheme="auto")
    return trial, f"mode {mode.number}, {margin_db:+g} dB"


def slowest_default():
    heard, _ = _link(ours.PACKETS)
    receiver = modem.Receiver()
    snr_db = max(np.arange(4, 8, 0.5), key=lambda snr_db: timed(receiver.push, heard(snr_db))[0])
    return ours.packet_rx(heard(snr_db)), f"{snr_db:g} dB"
