# SPDX-License-Identifier: GPL-3.0-or-later
"""When the gain may fall, while packets decode although they clip."""

import numpy as np
from gnuradio.unipolar.radio._levels import GainControl


def test_a_short_pause_between_good_packets_is_no_time_to_change_the_gain():
    control = GainControl(float, (0, 76), 48, 1e6)

    def hear(level, milliseconds, is_decoding=True):
        for _ in range(milliseconds):
            control.push(np.full(1000, level, np.complex64), is_decoding)
        return control.gain_db

    hear(0, 100)
    assert [hear(1, 20, False), hear(0, 30, False)] == [48, 48]  # the decoder is still at work
    assert [hear(1, 200), hear(0, 30), hear(1, 20), hear(0, 60)] == [48, 48, 48, 38]
