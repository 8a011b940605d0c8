# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs us and the peers side by side. docs/performance.md gives the method."""

import argparse
import os
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

sys.path.append(str(Path(__file__).parent.with_name("support")))

import chains
import commands
import load
import modes
import ours
import peers
from gnuradio.unipolar import _native
from measure import ROUNDS, interleaved
from report import Report

import helpers

OFFSETS = {"delay_chips": 0.4, "carrier_offset": 0.05, "clock_ppm": 50}
ROOM = {"tau_chips": 2, "led_bandwidth": 0.2, "ambient": 1, "flicker": 0.1, "high_pass": 1e-4}
# These must keep up with the scheduler.
SIMPLE_BLOCKS = ("flip_framer", "negative_clipper", "threshold_detector", "subframe_recombiner")
BLOCKS_BY_INPUT = {
    "carriers": "hermitian_modulator aco_modulator dco_modulator",
    "chips": "hermitian_demodulator aco_demodulator dco_demodulator mmse_combiner"
    " iterative_combiner am_modulator preamble_inserter",
    "frames": "envelope_detector frame_synchronizer",
    "detected": "equalizer",
}


def receiver(fec="none", snr_db=30, **settings):
    return ours.packet_rx(ours.heard(snr_db, fec=fec), **settings)


def receiving(report, liquid, gnuradio):
    report.start_comparison("Receiving", "liquid-dsp", liquid)
    case = report.compare
    case("liquid-dsp", lambda: liquid)
    case("`digital.ofdm_rx`", lambda: gnuradio)
    case("`packet_rx`, uncoded", receiver, 11, 2.4)
    case("uncoded, with the carrier detector", partial(receiver, detector="carrier"))
    case("rate 1/2", partial(receiver, "1/2"))
    case("rate 1/2, at 14 dB", partial(receiver, "1/2", 14))
    case("rate 1/2, beside a tone 10 dB stronger", lambda: ours.packet_rx(ours.jammed()))
    case(
        "the open chain with the paper's filters", partial(receiver, "1/2", row=chains.receiver), 2
    )
    case(
        "Algorithm 1 in NumPy as `combiner=`",
        partial(receiver, "1/2", combiner=chains.algorithm_1),
        0.4,
    )
    case("the defaults", partial(receiver, "ldpc-1/2"), 8)
    case("the defaults, beside bursts of noise", lambda: ours.packet_rx(ours.beside_bursts()), 2)
    case("noise alone", lambda: ours.packet_rx(ours.noise()))
    flip, laco = {"fec": "ldpc-1/2"}, {"scheme": "laco", "fec": "ldpc-3/4"}
    case(
        "Flip, `ldpc-1/2`, 2 dB over its required SNR",
        partial(modes.above_required_snr, 2, **flip),
        5,
    )
    case(
        "LACO, `ldpc-3/4`, 2 dB over its required SNR",
        partial(modes.above_required_snr, 2, **laco),
        2,
        1,
    )
    case("the slowest mode at 3 dB under its required SNR", partial(modes.slowest, [-3]), 4)
    case("the slowest mode at 1 dB over its required SNR", partial(modes.slowest, [1]), 2)
    case("the slowest mode at its slowest SNR", modes.slowest, 0.75)
    case("the defaults at their slowest SNR", modes.slowest_default, 1.2)


def transmitting(report, liquid, gnuradio):
    report.start_comparison("Transmitting", "liquid-dsp", liquid)
    case, sender = report.compare, ours.packet_tx
    case("liquid-dsp", lambda: liquid)
    case("`digital.ofdm_tx`", lambda: gnuradio)
    case("`packet_tx`, uncoded", partial(sender, fec="none"), 4)
    case("rate 1/2", partial(sender, fec="1/2"))
    case('rate 1/2, `headroom="auto"`', partial(sender, fec="1/2", headroom="auto"), 2)
    case(
        "QPSK, `ldpc-1/2`, automatic headroom",
        partial(sender, modulation="qpsk", fec="ldpc-1/2", headroom="auto"),
        2,
    )
    case(
        "LACO, `ldpc-3/4`, automatic headroom",
        partial(sender, scheme="laco", fec="ldpc-3/4", headroom="auto"),
        2,
    )


def command(report, liquid, recording):
    report.start_comparison("The command", "liquid-dsp", liquid)
    case = report.compare
    case("`rx --in`", lambda: recording(4330).read())
    case(
        "`rx --in`, 2.4 samples a chip, off centre",
        lambda: recording(866, commands.off_centre).read(*commands.OFF_CENTRE),
        6,
    )
    case("`rx --device`, from the USRP Source's samples", lambda: recording(4330).listen(), 7)


def channels(report, liquid):
    report.start_comparison("Channels and conditioning", "liquid-dsp's receiver", liquid)

    def case(name, remark, given, floor=None, **settings):
        report.compare(f"`{name}`{remark}", partial(ours.block, name, given, **settings), floor)

    case("radio_channel", ", with delay, offsets and noise", "bursts", 2, **OFFSETS)
    conditions = {"echoes": [(-6, 3, 0)], "doppler": 1e-4, "interferer": "fsk", "compression": 1}
    remark = ", also with an echo, fading, a neighbour and compression"
    case("radio_channel", remark, "bursts", **OFFSETS, **conditions)
    case("intensity_channel", ", with noise", "light")
    case("intensity_channel", ", also with a slow LED, a room and flicker", "light", **ROOM)
    case("diode_channel", "", "bursts")
    report.compare("`diversity_combiner`, in one branch's samples", ours.diversity, 7)
    case("peak_limiter", ", at 2 sigma", "bursts", peak=0.28)
    case("interference_filter", ", on a clean signal", "heard")
    case("interference_filter", ", beside a tone", "jammed")


def single_blocks(report):
    copy = ours.copy()
    report.start_comparison("Single blocks", "`blocks.copy`", copy, unit="M items")
    report.compare("`blocks.copy`", lambda: copy)
    for name in SIMPLE_BLOCKS:
        report.compare(f"`{name}`", partial(ours.block, name, "chips"), 0.5)
    for given, names in BLOCKS_BY_INPUT.items():
        for name in names.split():
            report.compare(f"`{name}`", partial(ours.block, name, given))


def kernels(report, folder):
    def megabits(trial):
        return (trial().bits / 1e6 for _ in range(ROUNDS))

    report.start("Decoder and simulator", "case", "Mbit")
    report.bound(
        "LDPC decoder, rate 1/2, Eb/N0 of 2.7 dB",
        lambda: megabits(ours.ldpc(folder, "1/2", 2.7)),
        100,
    )
    report.bound(
        "LDPC decoder, rate 5/6, Eb/N0 of 4.5 dB", lambda: megabits(ours.ldpc(folder, "5/6", 4.5))
    )
    report.bound("`ber` with the threshold combiner", lambda: megabits(commands.ber), 30)


def proportions(report, ofdm_rx, recording):
    def ratios(trial, reference, scale=1):
        return (scale * own.samples / other.samples for own, other in interleaved(trial, reference))

    report.start("Proportions and memory", "case", "measured")
    bound, megabytes = report.bound, cache(lambda packets: recording(packets).peak_megabytes())
    bound("`packet_rx` at rate 1/2 over `ofdm_rx`", lambda: ratios(receiver("1/2"), ofdm_rx), 20)
    bound(
        "`packet_rx` on noise over on packets",
        lambda: ratios(ours.packet_rx(ours.noise()), receiver()),
        1,
    )
    bound("`rx --in` over `packet_rx`", lambda: ratios(recording(4330).read(), receiver()), 0.7)
    bound(
        "time in `packet_rx` for ten times the input",
        lambda: ratios(*map(partial(ours.replayed, ours.heard(fec="none")), (15, 150)), 10),
        ceiling=11,
    )
    bound("`rx --in` on a 1 GB recording, peak MB", lambda: [megabytes(4330)], ceiling=300)
    bound(
        "that peak memory over the peak for a tenth of the recording",
        lambda: [megabytes(4330) / megabytes(433)],
        ceiling=1.05,
    )
    bound("`ber`, peak MB", lambda: [commands.peak_megabytes(*commands.BER, "1e8")], ceiling=300)


def under_load(report, cores):
    os.sched_setaffinity(0, cores)
    report.start("Threads and hostile input", "case", "measured")
    report.bound("two threads over one, by the clock, at the slowest SNR", load.speed_ups, 1.7)
    curve = cache(load.simulated_curve)
    name = "`per`, ten points of 1000 packets in mode 4"
    report.bound(f"{name}: its speed over the receiver's", lambda: curve()[0], 0.5)
    report.bound(f"{name}: two cores over one, by the clock", lambda: curve()[1], 1.7)
    report.bound("Flip in NumPy as a `Scheme`, both ends together, MS/s", load.numpy_flip, 4)
    paced = cache(load.paced)
    report.bound("a mix at 20 MS/s: the source's longest wait, ms", lambda: paced()[0], ceiling=20)
    report.bound("a mix at 20 MS/s: easy packets lost", lambda: paced()[1], ceiling=0)
    for name, samples in load.HOSTILE.items():
        report.bound(f"{name}, ns a sample", partial(load.nanoseconds, samples), ceiling=500)


def main(folder):
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("pattern", nargs="?", default="", help="run only the cases that match")
    choice.add_argument("--write", action="store_true", help="put the tables into that page")
    arguments = parser.parse_args()

    @cache
    def recording(packets, *convert):
        return commands.Recording(folder / f"{packets}.cf32", packets, *convert)

    # Waking a thread on another core costs several times more in one run than in the next.
    cores = sorted(os.sched_getaffinity(0))[-2:]
    os.sched_setaffinity(0, cores[-1:])
    print(f"Per CPU-second, with {_native.SIMD}.")
    report = Report(arguments.pattern)
    (liquid_tx, liquid_rx), (ofdm_tx, ofdm_rx) = peers.liquid(folder), peers.gnuradio()
    receiving(report, liquid_rx, ofdm_rx)
    transmitting(report, liquid_tx, ofdm_tx)
    command(report, liquid_rx, recording)
    channels(report, liquid_rx)
    single_blocks(report)
    kernels(report, folder)
    proportions(report, ofdm_rx, recording)
    under_load(report, cores)
    if arguments.write:
        docs = helpers.ROOT / "docs"
        report.write_into(docs / "performance.md", docs / "figures/speeds.md")
    print("".join(f"\nMissed: {name}" for name in report.misses))
    return 1 if report.misses else 0


with tempfile.TemporaryDirectory() as scratch:
    sys.exit(main(Path(scratch)))
