# SPDX-License-Identifier: GPL-3.0-or-later
"""vector_work.py OUT: runs every vectorised loop, and pickles the results."""

import pickle
import sys
from pathlib import Path

import numpy as np
from gnuradio.unipolar import _native, arrays

import helpers
import oracle

random, results = np.random.default_rng(0), {}
for scheme, fec in (("flip", "1/2"), ("aco", "3/4")):
    for modulation in _native.MODULATIONS:
        samples = helpers.transmit(
            [bytes(range(200))], scheme=scheme, modulation=modulation, fec=fec
        )
        heard = oracle.radio(samples, random, 30, echo=(0.2, 1))
        (packet,) = helpers.decode(heard, scheme=scheme, detector="carrier")
        results[scheme, modulation] = np.r_[samples.real, list(packet.payload), packet.evm_db / 100]
    chips = arrays.modulate(arrays.qam_map(random.integers(16, size=127 * 64)), scheme=scheme)
    for combiner in _native.COMBINERS:
        for envelope in (False, True):
            y = chips + random.normal(0, 0.05, chips.size)
            settings = {
                "scheme": scheme,
                "combiner": combiner,
                "noise_variance": 0.0025,
                "envelope": envelope,
            }
            results[scheme, combiner, envelope] = arrays.demodulate(
                abs(y) if envelope else y, **settings
            )
results["tuner"] = _native.Tuner(2.4, 1, 0.3, 2).push(heard)
Path(sys.argv[1]).write_bytes(pickle.dumps((_native.SIMD, results)))
