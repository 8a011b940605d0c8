# SPDX-License-Identifier: GPL-3.0-or-later
"""packet_rx on the named modes, near the SNRs that they need."""

import ours
from gnuradio.unipolar import _modes
from measure import timed

import helpers

# The receiver works hardest where packets are only just lost or only just saved.
MARGINS_DB = (-2, -1.5, -1, -0.5, 0, 1)
SEARCH_PACKETS = 8


def _heard(mode, margin_db, packets=ours.PACKETS):
    sending = {key: getattr(mode, key) for key in ("scheme", "layers", "modulation", "fec")}
    return ours.heard(mode.snr_db + margin_db, packets, **sending)


def _receiver(mode, margin_db):
    return ours.packet_rx(_heard(mode, margin_db), scheme="auto")


def above_its_need(scheme, fec, margin_db):
    """The mode with this scheme and code, and 16-QAM."""
    wanted = (scheme, "16qam", fec)
    mode = next(m for m in _modes.ladder() if (m.scheme, m.modulation, m.fec) == wanted)
    return _receiver(mode, margin_db)


def slowest(margins_db=MARGINS_DB):
    """Times every mode briefly at each margin. Returns a trial of the slowest, and its name."""

    def speed(case):
        samples = _heard(*case, SEARCH_PACKETS)
        return samples.size / min(
            timed(lambda: helpers.decode(samples, scheme="auto"))[0] for _ in range(2)
        )

    mode, margin_db = min(((m, db) for m in _modes.ladder() for db in margins_db), key=speed)
    return _receiver(mode, margin_db), f"mode {mode.number} at {margin_db:+g} dB"
