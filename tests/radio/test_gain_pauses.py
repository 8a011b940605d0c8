# SPDX-License-Identifier: GPL-3.0-or-later
"""When the gain may fall, while packets decode although they clip."""

import numpy as np
from gnuradio.unipolar.radio._levels import Decoded, GainControl


def test_a_short_pause_between_good_packets_is_no_time_to_change_the_gain():
    control = GainControl(float, (0, 76), 48, 1e6)

    def hear(level, milliseconds, decoded=Decoded.SOME):
        for _ in range(milliseconds):
            control.push(np.full(1000, level, np.complex64), decoded)
        return control.gain_db

    hear(0, 100)
    # The decoder is still at work.
    assert [hear(1, 20, Decoded.NONE), hear(0, 30, Decoded.NONE)] == [48, 48]
    assert [hear(1, 200), hear(0, 30), hear(1, 20), hear(0, 60)] == [48, 48, 48, 38]


def test_the_gain_stays_in_any_pause_until_clipping_costs_a_packet():
    control = GainControl(float, (0, 76), 48, 2e6)
    clipped, pause = np.ones(200_000, "c8"), np.zeros(200_000, "c8")
    for chunk in (pause, clipped, pause, clipped, pause):
        control.push(chunk, Decoded.ALL)
    for _ in range(100):
        control.push(pause, Decoded.NONE)
    assert control.gain_db == 48
    for chunk in (clipped, pause):
        control.push(chunk, Decoded.SOME)
    assert control.gain_db == 38
