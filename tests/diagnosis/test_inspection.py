# SPDX-License-Identifier: GPL-3.0-or-later
"""The page that `inspect` draws."""

from unittest import mock

import numpy as np
import pytest
from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._diagnosis import inspection
from gnuradio.unipolar._diagnosis.symptoms import Symptoms
from gnuradio.unipolar._survey.tuned import Tuning

import oracle
from helpers import payloads, transmit


@pytest.mark.parametrize("is_spoiled", [False, True])
def test_a_burst_that_only_the_examined_stretch_cuts_off_is_not_shown_as_bad(random, is_spoiled):
    heard = oracle.radio(transmit(payloads(random, 3, 1000), fec="1/2"), random, 30)
    heard[5000:20_000] *= not is_spoiled
    panel = mock.Mock(get_ylim=lambda: (-90, 0))
    inspection._level(panel, Symptoms(heard[:-9000], Settings(), Tuning(2e6)))
    shown = {call.kwargs["label"]: len(call.args[0]) for call in panel.broken_barh.call_args_list}
    assert shown == ({"good burst": 1, "bad burst": 1} if is_spoiled else {"good burst": 2})


@pytest.mark.parametrize("snr_db", [10, 30])
def test_the_subcarriers_snr_is_shown_only_where_the_true_bits_are_known(random, snr_db):
    sent = transmit(payloads(random, 4, 1000), modulation="64qam", fec="none")
    symptoms = Symptoms(oracle.radio(sent, random, snr_db), Settings(), Tuning(2e6))
    inspection._packets(mock.Mock(), mock.Mock(), panel := mock.Mock(), symptoms)
    if snr_db == 10:
        assert (panel.plot.called, "good packet" in panel.text.call_args.args[2]) == (False, True)
    else:  # the combiner gains up to 3 dB
        assert snr_db + 1.5 < np.median(panel.plot.call_args.args[1]) < snr_db + 3.3
