# SPDX-License-Identifier: GPL-3.0-or-later
"""LACO and eU, as arrays, blocks and closed forms."""

import numpy as np
import pytest
from gnuradio import unipolar
from gnuradio.unipolar import arrays, modem, simulate, theory
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import oracle
from helpers import through

SCHEMES = ["laco", "eu"]


def symbols(random, scheme, layers, count, n=256, cp=16):
    """Random 16-QAM carriers in the order that we take them, and the oracle's chips."""
    parts = [oracle.Layer(scheme, n, cp, layers, k) for k in range(layers)]
    points = oracle.constellation("16qam")
    carriers = [random.choice(points, (count, part.symbols * part.bins.size)) for part in parts]
    chips = sum(part.modulate(own.ravel()) for part, own in zip(parts, carriers, strict=True))
    return np.hstack(carriers).ravel(), chips


@given(
    scheme=st.sampled_from(SCHEMES),
    layers=st.integers(1, 4),
    n=st.sampled_from([64, 96, 256]),
    cp=st.integers(2, 20),
    combiner=st.sampled_from(["plain", "iterative"]),
)
def test_arrays_follow_the_equations(scheme, layers, n, cp, combiner):
    sent, chips = symbols(np.random.default_rng(n + cp), scheme, layers, 3, n, cp)
    shape = {"fft_len": n, "cp_len": cp, "scheme": scheme, "layers": layers}
    assert_allclose(arrays.modulate(sent, **shape), chips, atol=1e-5)
    taps = [1, 0.6, 0.3]
    spread = np.convolve(chips, taps)[: chips.size]
    heard = arrays.demodulate(spread, **shape, taps=taps, combiner=combiner, noise_variance=1e-6)
    assert_allclose(heard, sent, atol=0.01)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("cut", [97, 10**6])
def test_the_blocks_follow_the_equations_and_the_rounds_gain(random, scheme, cut):
    sent, chips = symbols(random, scheme, 3, 240 if scheme == "laco" else 30)
    shape = {"scheme": scheme, "layers": 3}
    assert_allclose(through(sent, unipolar.layered_modulator(**shape), cut=cut), chips, atol=1e-5)
    noisy = chips + random.normal(0, np.sqrt(np.mean(chips**2) / 10**2.3), chips.size)
    plain, iterative = (
        through(noisy, unipolar.layered_demodulator(**shape, combiner=combiner), cut=cut) - sent
        for combiner in ("plain", "iterative")
    )
    plain_db, iterative_db = (-10 * np.log10(np.mean(np.abs(e) ** 2)) for e in (plain, iterative))
    assert plain_db == pytest.approx(23 - theory.layering_cost_db(3), abs=0.2)
    assert iterative_db > plain_db + 0.8


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("layers", [1, 2, 3, 4])
def test_the_cost_of_layering_is_the_power_of_the_sum(random, scheme, layers):
    def power(count):
        return np.mean(symbols(random, scheme, count, 300, 512)[1] ** 2)

    measured_db = 10 * np.log10(power(layers) / power(1))
    assert theory.layering_cost_db(layers) == pytest.approx(measured_db, abs=0.05)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_closed_form_holds_where_errors_are_rare(scheme):
    curve = simulate.ber(22.5, scheme=scheme, layers=3, combiner="plain", errors=3000)
    assert 0.9 < curve.ber[0] / theory.layered_ber(22.5, layers=3) < 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scheme": "laco", "layers": 7}, "layers must be from 1 to 6"),
        ({"scheme": "laco", "fft_len": 100}, "fft_len"),
        ({"scheme": "laco", "fft_len": 32}, "fft_len"),
        ({"scheme": "flip", "layers": 2}, "layers"),
    ],
)
def test_a_shape_that_cannot_be_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        modem.Transmitter(**settings)
