# SPDX-License-Identifier: GPL-3.0-or-later
"""Trials of the gr_unipolar command."""

import contextlib
import io
import os
import subprocess
from unittest import mock

import numpy as np
from gnuradio import blocks, gr
from gnuradio.unipolar._tools import commands
from gnuradio.unipolar.radio import _usrp_rx
from measure import PACKET, SNR_DB, Rate, timed
from scipy.signal import resample_poly

import helpers
import oracle

# With the transfer's own header, this makes packets of 1500 bytes.
PACKET_SIZE = 1472
# What a radio's port reports when it has been set up.
CHOSEN = {"radio": "a recording", "freq": 915e6, "rate": 2e6, "gain": 38.0, "lo_offset": 2e6}
CHOSEN["antenna"] = "RX2"


def run(*words):
    """The CPU seconds of a command in this process, which has paid for the imports already."""
    with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
        seconds, status = timed(lambda: commands.main(list(map(str, words))))
    assert status == 0, said.getvalue()
    return seconds


def peak_megabytes(*words):
    # A child of this large process would start with our own peak, so go through a small one.
    report = (
        "import os, sys; child = os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]);"
        "_, status, used = os.wait4(child, 0);"
        "print(status, used.ru_maxrss / 1024)"
    )
    status, megabytes = helpers.python("-c", report, helpers.COMMAND, *words).split()[-2:]
    assert status == "0", words
    return float(megabytes)


class Recording:
    """A file of `packets` uncoded packets, as a radio heard it. `convert` changes its samples."""

    def __init__(self, path, packets, convert=lambda samples: samples):
        self.path, self._copy = path, path.with_suffix(".copy")
        self._original = path.with_suffix(".original")
        self._original.write_bytes(os.urandom(packets * PACKET_SIZE))
        words = [helpers.COMMAND, "tx", self._original, "--out", "-", "--fec", "none"]
        words += ["--packet-size", str(PACKET_SIZE)]
        burst_bytes = helpers.transmit([PACKET], fec="none").nbytes
        random = np.random.default_rng(3)
        with (
            subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as sender,
            path.open("wb") as out,
        ):
            while data := sender.stdout.read(20 * burst_bytes):
                heard = oracle.radio(np.frombuffer(data, np.complex64), random, SNR_DB)
                out.write(convert(heard).astype(np.complex64).data)

    def peak_megabytes(self):
        return peak_megabytes("rx", "--in", self.path, "--out", self._copy, "--force")

    def _rate(self, *words):
        self._copy.unlink(missing_ok=True)
        seconds = run("rx", *words, "--out", self._copy)
        assert self._copy.read_bytes() == self._original.read_bytes()
        samples, bits = self.path.stat().st_size / 8, 8 * self._copy.stat().st_size
        return Rate(samples / seconds, bits / seconds)

    def read(self, *options):
        return lambda: self._rate("--in", self.path, *options)

    def listen(self):
        """`rx --device`, with the recording in the place of the USRP Source."""

        def trial():
            port = mock.Mock(
                usrp=blocks.file_source(gr.sizeof_gr_complex, str(self.path)), mixer=None
            )
            port.chain.return_value, port.direction, port.channels = [], "rx", [0]
            port.time_s.return_value, port.timed = np.inf, contextlib.nullcontext
            port.is_lo_contested.return_value = port.family.can_time_changes = False
            port.gain_range.return_value = (0.0, 76.0)
            port.set_gain.side_effect = float
            port.configure.return_value = CHOSEN.copy()
            with mock.patch.object(_usrp_rx, "open_port", return_value=port):
                return self._rate("--device", "type=virtual", "--freq", "915M", "--timeout", 10)

        return trial


def off_centre(samples):
    """At 2.4 samples a chip and 0.3 chip rates off, with a DC spike, as a dongle records."""
    faster = resample_poly(samples, 6, 5)
    return faster * np.exp(2j * np.pi / 8 * (np.arange(faster.size) % 8)) + 0.01


OFF_CENTRE = ("--rate", "2.4M", "--chip-rate", "1M", "--offset", "300k")
BER = ("ber", "--snr", 16, "--combiner", "threshold", "--errors", "1e9", "--max-bits")


def ber(bits=10_000_000):
    return Rate(0, bits / run(*BER, bits))
