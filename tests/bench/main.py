# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs us and the peers side by side. docs/performance.md gives the method."""

import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))

import ours
import peers
from gnuradio.unipolar import _native


def show(name, rate):
    bits = f"{rate.bits / 1e6:9.1f}" if rate.bits else " " * 9
    intact = "" if rate.intact is None else f"{rate.intact:9.1%}"
    print(f"{name:44}{rate.samples / 1e6:9.1f}{bits}{intact}", flush=True)
    return rate


def main(folder):
    print(f"{'per CPU-second, with ' + _native.SIMD:44}{'MS':>9}{'Mbit':>9}{'intact':>9}")
    liquid_tx, liquid_rx = map(
        show, ("liquid-dsp transmit", "liquid-dsp receive"), peers.liquid(folder)
    )
    _, ofdm_rx = map(show, ("digital.ofdm_tx", "digital.ofdm_rx"), peers.gnuradio())
    sending = show("packet_tx, uncoded", ours.packet_tx("none"))
    show("packet_tx, rate 1/2", ours.packet_tx("1/2"))
    uncoded = show("packet_rx, uncoded", ours.packet_rx())
    coded = show("packet_rx, rate 1/2", ours.packet_rx("1/2"))
    show("packet_rx, rate 1/2, at 14 dB", ours.packet_rx("1/2", snr_db=14))
    idle = show("packet_rx, noise alone", ours.packet_rx(noise_only=True))
    for combiner in _native.COMBINERS:
        show(f"packet_rx, uncoded, {combiner}", ours.packet_rx(combiner=combiner))
    show("packet_rx, uncoded, carrier detector", ours.packet_rx(detector="carrier"))
    single = {name: show(name, rate) for name, rate in ours.single_blocks().items()}

    (_, start_up, _), tenth, whole = (ours.receive_recording(folder, n) for n in (1, 433, 4330))
    command = show("gr_unipolar rx --in, 1 GB", ours.Rate(whole[0] / (whole[1] - start_up)))
    longer = ours.packet_rx(count=10 * ours.SAMPLES)
    ber_bits, ber_megabytes = ours.ber()

    floors = [
        ("packet_rx over liquid-dsp, samples", uncoded.samples / liquid_rx.samples, 4),
        ("packet_rx over liquid-dsp, bits", uncoded.bits / liquid_rx.bits, 1),
        ("packet_rx at rate 1/2 over ofdm_rx", coded.samples / ofdm_rx.samples, 20),
        ("packet_rx on noise over on packets", idle.samples / uncoded.samples, 1),
        ("packet_tx over liquid-dsp, samples", sending.samples / liquid_tx.samples, 4),
        *(
            (f"{name} over blocks.copy", single[name].samples / single["blocks.copy"].samples, 0.5)
            for name in (
                "flip_framer",
                "negative_clipper",
                "threshold_detector",
                "subframe_recombiner",
            )
        ),
        ("rx --in over packet_rx", command.samples / uncoded.samples, 0.7),
        ("ber with the threshold, Mbit", ber_bits / 1e6, 30),
    ]
    ceilings = [
        ("rx --in, MB", whole[2], 300),
        ("ber, MB", ber_megabytes, 300),
        ("ten times the input, time", 10 * uncoded.samples / longer.samples, 11),
        ("ten times the input, memory", whole[2] / tenth[2], 1.05),
    ]
    verdicts = [(n, v, f"at least {b}", v >= b) for n, v, b in floors]
    verdicts += [(n, v, f"at most {b}", v <= b) for n, v, b in ceilings]
    print()
    for name, value, bound, holds in verdicts:
        print(f"{name:44}{value:9.2f}  {bound:14}{'ok' if holds else 'MISSED'}")
    return 0 if all(holds for *_, holds in verdicts) else 1


with tempfile.TemporaryDirectory() as scratch:
    sys.exit(main(Path(scratch)))
