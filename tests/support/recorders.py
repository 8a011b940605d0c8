# SPDX-License-Identifier: GPL-3.0-or-later
"""One small file, and the tools other than ours that save its transmission."""

import subprocess

import numpy as np
import sigmf

from helpers import command

CONTENT = np.random.default_rng(0).bytes(2500)


def sent(*words, dtype=np.complex64, content=CONTENT):
    return np.frombuffer(command("tx", "-", "--out", "-", *words, input=content).stdout, dtype)


def received(path, *words, **options):
    return command("rx", "--in", path, "--out", "-", *words, **{"input": b""} | options).stdout


def as_type(samples, dtype):
    values, dtype = samples.view(np.float32).astype(float), np.dtype(dtype)
    if dtype.kind != "f":
        scale = 2.0 ** (8 * dtype.itemsize - 1) - 0.5
        values = np.round(values * scale + (scale if dtype.kind == "u" else 0))
    return values.astype(dtype)


def save_sigmf(samples, stem, dtype="<f4", **about):
    kind = np.dtype(dtype)
    order = "" if kind.itemsize == 1 else "_be" if dtype[0] == ">" else "_le"
    as_type(samples, dtype).tofile(stem.with_suffix(".sigmf-data"))
    about = {
        "core:datatype": f"c{kind.kind}{8 * kind.itemsize}{order}",
        "core:sample_rate": 2e6,
    } | about
    recording = sigmf.SigMFFile(data_file=stem.with_suffix(".sigmf-data"), global_info=about)
    recording.add_capture(0, {"core:frequency": 915e6})
    recording.tofile(stem.with_suffix(".sigmf-meta"))
    return recording


def sox(samples, path, encoding, bits, *extra):
    channels = str(samples.itemsize // 4)
    raw = ["-t", "f32", "-r", "48000", "-c", channels, "-"]
    words = ["sox", "-D", *raw, "-t", "wav", "-e", encoding, "-b", str(bits), *extra, path]
    return subprocess.run(words, input=samples.tobytes(), capture_output=True, check=True).stdout
