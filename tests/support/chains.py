# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem as a row of blocks, and a user's own filter in both of its forms."""

import numpy as np
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import theory

import helpers
import oracle


def sender(scheme="flip", **settings):
    modulator = {
        "flip": lambda: [unipolar.hermitian_modulator(), unipolar.flip_framer()],
        "aco": lambda: [unipolar.aco_modulator()],
        "dco": lambda: [unipolar.dco_modulator(bias_db=13)],
    }[scheme]()
    encoder = unipolar.packet_encoder(scheme=scheme, **settings)
    return [
        encoder,
        *modulator,
        unipolar.burst_framer(scheme=scheme),
        unipolar.am_modulator(level=0.1),
    ]


def sent_by(row, packets):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(*row, sink)
    for packet in packets:
        unipolar.pdu.send(row[0], packet)
    unipolar.pdu.finish(row[0])
    helpers.run_to_end(flowgraph)
    return np.array(sink.data(), np.complex64)


def receiver(scheme="flip", filters=None):
    """With the paper's two filters, unless others are given."""
    if filters is None:
        paper = [
            unipolar.negative_clipper(),
            unipolar.threshold_detector(scheme=scheme.replace("dco", "flip")),
        ]
        filters = paper * (scheme != "dco")
    demodulator = {
        "flip": lambda: [unipolar.subframe_recombiner(), unipolar.hermitian_demodulator()],
        "aco": lambda: [unipolar.aco_demodulator()],
        "dco": lambda: [unipolar.dco_demodulator()],
    }[scheme]()
    return [
        unipolar.burst_receiver(scheme=scheme),
        *filters,
        *demodulator,
        unipolar.packet_decoder(scheme=scheme),
    ]


def filtered(first, second, noise_variance):
    """The paper's clipper and Algorithm 1. Flip's chips have a mean power of a half."""
    threshold = theory.fitted_threshold(10 * np.log10(0.5 / noise_variance)) * noise_variance**0.5
    return oracle.algorithm_1(np.maximum(first, 0), np.maximum(second, 0), threshold)


def algorithm_1(first, second, noise_variance):
    return np.subtract(*filtered(first, second, noise_variance))


class Pairs(gr.sync_block):
    """Applies `change(first, second)` to Flip's subframes."""

    def __init__(self, change):
        super().__init__("pairs", [np.float32], [np.float32])
        self.change = change
        self.set_output_multiple(544)

    def work(self, inputs, outputs):
        symbols = inputs[0].reshape(-1, 2, 272)
        outputs[0][:] = np.stack(self.change(symbols[:, 0], symbols[:, 1]), 1).ravel()
        return len(outputs[0])
