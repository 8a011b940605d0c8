# SPDX-License-Identifier: GPL-3.0-or-later
"""One page of plots of what a receiver heard."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from .. import _native
from .._common import plots
from .._common.units import decibels
from .._survey.spectrum import rows, spectra
from . import curve
from .symptoms import Symptoms

_GREY, _NEUTRAL, _GOOD, _BAD = (plots.COLOURS[index] for index in (0, 2, 3, 4))
_MAX_POINTS = 6000
_decibels = np.vectorize(decibels, otypes=[float])


def _limit_range(panel: Any, most_db: float) -> None:
    low, high = panel.get_ylim()
    panel.set_ylim(bottom=max(low, high - most_db))


def _spectrum(panel: Any, symptoms: Symptoms) -> None:
    length = 512
    density = spectra(rows(np.pad(symptoms.raw, (0, -symptoms.raw.size % length)), length)) / length
    order = np.argsort(density.sum(axis=1))
    shown = np.argsort(frequencies := np.fft.fftfreq(length, 1e3 / symptoms.rate))
    if symptoms.is_baseband:
        shown = shown[length // 2 :]
    khz, tenth = frequencies[shown], max(len(order) // 10, 1)
    for label, frames, colour in (
        ("strongest tenth", order[-tenth:], _NEUTRAL),
        ("quietest tenth", order[:tenth], _GREY),
    ):
        levels = _decibels(density[frames].mean(axis=0))
        panel.plot(khz, levels[shown], color=colour, lw=1, label=label)
    low, high = ((symptoms.offset + side * symptoms.chip_rate / 2) / 1e3 for side in (-1, 1))
    panel.axvspan(max(low, khz[0]), high, color=_GOOD, alpha=0.1, label="our band")
    panel.set(title="Spectrum", xlabel="kHz", ylabel="dBFS in a bin")
    _limit_range(panel, 100)


def _level(panel: Any, symptoms: Symptoms) -> None:
    cell = max(symptoms.raw.size // 1500, 64)
    levels = _decibels(np.mean(np.abs(rows(symptoms.raw, cell)) ** 2, axis=1))
    times_ms = 1e3 * (np.arange(levels.size) + 0.5) * cell / symptoms.rate
    panel.plot(times_ms, levels, color=_GREY, lw=0.7)
    ms_per_sample = 1e3 / (symptoms.chip_rate * symptoms.sps)
    for label, colour, packets in (
        ("good burst", _GOOD, symptoms.good),
        ("bad burst", _BAD, symptoms.failed),
    ):
        spans = [(p.sample_offset * ms_per_sample, p.sample_count * ms_per_sample) for p in packets]
        if spans:
            look = {"transform": panel.get_xaxis_transform(), "facecolor": colour, "alpha": 0.25}
            panel.broken_barh(spans, (0, 1), label=label, **look)
    panel.set(title="Level", xlabel="ms", ylabel="dBFS")
    _limit_range(panel, 80)


def _kind(packet: Any) -> tuple[object, ...]:
    return packet.scheme, packet.layers, packet.modulation, packet.fec, packet.response.size


def _packets(constellation: Any, response: Any, snr: Any, symptoms: Symptoms) -> None:
    constellation.set(title="Constellation", xlabel="in-phase", ylabel="quadrature")
    constellation.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect="equal")
    response.set(title="Channel response", xlabel="kHz from the carrier", ylabel="dB from the mean")
    snr.set(title="Subcarriers' SNR after the combiner", xlabel="kHz from the carrier", ylabel="dB")
    typical = symptoms.typical
    packets: list[Any] = [
        p
        for p in symptoms.packets
        if p.payload and p.modulation != "own" and typical and _kind(p) == _kind(typical)
    ]
    if not packets:
        absent = "not known for your own scheme" if typical else "no packet was found"
        for panel in (constellation, response, snr):
            panel.text(0.5, 0.5, absent, ha="center", transform=panel.transAxes)
        return
    points = np.concatenate([packet.points.ravel() for packet in packets[:200]])
    points = points[:: points.size // _MAX_POINTS + 1]
    constellation.plot(points.real, points.imag, ".", color=_NEUTRAL, markersize=1.5)

    top_khz = symptoms.chip_rate / 2e3
    gains_db = np.median([_decibels(np.abs(packet.response) ** 2) for packet in packets], axis=0)
    if abs(symptoms.echo[0]) > packets[0]._estimates.cp_len:  # the equaliser does not see that echo
        gains_db = _decibels(np.abs(np.fft.rfft(symptoms.taps, 1024)) ** 2)
    gains_db -= gains_db.mean()
    response.plot(np.linspace(0, top_khz, gains_db.size), gains_db, color=_NEUTRAL)
    response.set_ylim(min(gains_db.min() - 1, -3), max(gains_db.max() + 1, 3))
    # Wrong decisions lie nearer to the points than the true values do, and would hide noise.
    if not (noises := [10 ** (-packet.carrier_snr_db / 10) for packet in packets if packet.ok]):
        snr.text(0.5, 0.5, "not known without a good packet", ha="center", transform=snr.transAxes)
        return
    snrs_db = -_decibels(np.mean(noises, axis=0))
    half = packets[0].response.size - 1
    geometry = _native.Geometry(packets[0].scheme, 2 * half, 0, packets[0].layers)
    # Layers interleave their carriers, and an empty carrier has no SNR.
    bins = np.array([geometry.bin(k) for k in range(snrs_db.size)])
    shown = np.array([k for k in np.argsort(bins) if snrs_db[k] > -90], int)
    snr.plot(top_khz * bins[shown] / half, snrs_db[shown], color=_NEUTRAL)
    snr.set_ylim(min(snrs_db[shown].min(initial=1) - 1, 0), snrs_db.max() + 3)


def _curve(panel: Any, symptoms: Symptoms) -> None:
    found = curve.fit(symptoms)
    assert found
    panel.plot(found.sent, found.heard, ".", color=_NEUTRAL, markersize=1.5, label="known chips")
    line = np.linspace(0, found.sent.max())
    panel.plot(line, line**found.exponent, color=_BAD, label=f"exponent {found.exponent:.2f}")
    panel.set(title="Curve", xlabel="sent, as a share of the peak", ylabel="heard")


def draw(
    symptoms: Symptoms, title: str, summary: str, findings: list[dict[str, str]], path: Path
) -> None:
    is_curved = any(finding["cause"] == "curved" for finding in findings)
    spectrum, level, constellation, response, snr, *rest = axes = plots.panels(6 + is_curved)
    if is_curved:
        _curve(rest.pop(0), symptoms)
    _spectrum(spectrum, symptoms)
    _level(level, symptoms)
    _packets(constellation, response, snr, symptoms)
    words = rest[0]
    paragraphs = [summary, *("{cause}: {message}.".format(**finding) for finding in findings)]
    text = "\n\n".join(textwrap.fill(paragraph, 58) for paragraph in paragraphs)
    words.text(0, 1, text, va="top", parse_math=False, transform=words.transAxes)
    for panel in rest:
        panel.set_axis_off()
    words.figure.suptitle(title, parse_math=False)
    plots.save(axes, path)
