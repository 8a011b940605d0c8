# SPDX-License-Identifier: GPL-3.0-or-later
"""One capture of a photodiode, and the files that a lab's instruments and scripts make of it."""

import functools
import io
import json
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import h5py
import numpy as np
from gnuradio.unipolar._tools import commands
from scipy import signal
from scipy.io import savemat

from recorders import sent

MESSAGE = np.random.default_rng(1).bytes(400)
RATE, STEP = 3.125e6, 3.2e-7


class Capture(NamedTuple):
    times: np.ndarray
    volts: np.ndarray
    # Another channel, with only noise.
    idle: np.ndarray


@functools.cache
def scope():
    """1 Mchip/s through a slow LED and an inverting, AC-coupled amplifier, in steps of 2 mV."""
    random = np.random.default_rng(2)
    light = np.pad(sent("--baseband", dtype=np.float32, content=MESSAGE), 700)
    light = signal.lfilter([0.7], [1, -0.3], signal.resample_poly(light, 25, 16))
    noises = random.normal(0, 0.002, (2, light.size))
    volts, idle = np.round((noises + np.outer([-0.6, 0], light - light.mean())) / 0.002) * 0.002
    return Capture(np.arange(light.size) * STEP - 6e-4, volts, idle)


def rx(path, *words):
    """Runs rx in this process, which is quicker. Returns the file, the result and the messages."""
    copy = path.with_name("copy")
    copy.unlink(missing_ok=True)
    arguments = commands._parse(["rx", "--json", *map(str, ("--in", path, "--out", copy, *words))])
    with redirect_stdout(io.StringIO()) as result, redirect_stderr(io.StringIO()) as said:
        arguments.run(arguments)
    return copy.exists() and copy.read_bytes(), json.loads(result.getvalue()), said.getvalue()


def rows(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def tektronix_tds(c):
    beside = ["Record Length,2.500000e+03", f"Sample Interval,{STEP:e}", "Trigger Point,1250", ","]
    beside += ["Source,CH1", "Vertical Units,V", "Vertical Scale,5.0e-01", "Horizontal Units,s"]
    beside += [","] * (c.times.size - len(beside))
    return rows("{},,{:17.12f},{:10.5f},", beside, c.times, c.volts)


def tektronix_mso(c):
    head = (
        f"Model,MSO2014\nFirmware Version,1.52\n\nSample Interval,{STEP},\nRecord Length,9,\n,,\n"
    )
    body = rows("{:.5e},{:.3g},{:.3g}", c.times - 0.2, c.volts, c.volts + 0.004)
    return head + "TIME,CH1,CH1 Peak Detect\n" + body


def rigol(c, has_index=True):
    head = f"X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-6.000000e-04,{STEP:e}\n"
    if has_index:
        return head + rows("{},{:.2e},{:.2e},", range(c.times.size), c.idle, c.volts)
    return head.replace("X,", "").replace("Sequence,", "") + rows("{:.2e},{:.2e},", c.idle, c.volts)


def picoscope(c):
    millivolts = [f"{1e3 * v:.8f}" if v > c.volts.min() else "-∞" for v in c.volts]
    body = rows("{:.8f};{}", 1e3 * c.times, millivolts).replace(".", ",")
    return "Zeit;Kanal A\n(ms);(mV)\n\n" + body


def infiniium(c):
    head = (
        f"Revision:\t0\nPoints:\t{c.volts.size}\nXInc:\t{STEP:E}\nXOrg:\t-6E-04\nXUnits:\tsecond\n"
    )
    return head + "Date:\t4 JAN 2026\nMax Bandwidth:\t2.5E9\nData:\n" + rows("{:.5E}", c.volts)


def waveforms(c):
    head = "#Digilent WaveForms Oscilloscope Acquisition\n#Sample rate: 3.12e+06Hz\n#Samples: 8\n\n"
    return head + "Time (s),Channel 1 (V),Channel 2 (V)\n" + rows("{},{},{}", *c)


def saved(save, *arrays, **options):
    save(stream := io.BytesIO(), *arrays, **options)
    return stream.getvalue()


# Each gives a table that states its rate.
TABLES = {
    "tektronix_tds.csv": tektronix_tds,
    "tektronix_mso.csv": tektronix_mso,
    "rigol.csv": rigol,
    "rigol_without_index.csv": lambda c: rigol(c, has_index=False),
    "rigol_with_few_digits.csv": lambda c: "Time(s),CH1V\n" + rows("{:.2e},{:.3f}", *c[:2]),
    "infiniivision.csv": lambda c: (
        "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{:+.6E},{:+.4E},{:+.4E}", *c)
    ),
    "infiniium.txt": infiniium,
    "no_header.csv": lambda c: rows("{:.6E}, {:.4E}", *c[:2]),
    "picoscope.csv": picoscope,
    "picoscope_in_utf16.txt": lambda c: picoscope(c).replace(";", "\t").encode("utf-16"),
    "waveforms.csv": waveforms,
    "siglent.csv": lambda c: (
        f"Record Length,Analog:{c.volts.size}\nSample Interval,CH1:{STEP}\n"
        + "Vertical Scale,CH1:+5.0E-01\nSource,CH1\nSecond,Value\n"
        + rows("{:+.9E},{:+.4E}", *c[:2])
    ),
    "lecroy.txt": lambda c: (
        "LECROYWS3024 1 Waveform\nSegments 1 SegmentSize 9\n"
        + "Segment TrigTime TimeSinceSegment1\n#1 04-Jan-2026 12:00:00 0\nTime Ampl\n"
        + rows("{:.7g} {:.3g}", *c[:2])
    ),
    "labview.lvm": lambda c: (
        f"LabVIEW Measurement\t\nX0\t0,0\t\nDelta_X\t{STEP:E}\t\n".replace(".", ",")
        + "***End_of_Header***\t\nX_Value\tSpannung\tComment\n"
        + rows("\t{:.6f}", c.volts).replace(".", ",")
    ),
    "spreadsheet.csv": lambda c: (
        (
            "Übertragung, Versuch 3;;\r\n;;\r\nNr.;Spannung [mV];Zeit [µs]\r\n"
            + rows("{};{:.0f};{:.2f}\r", range(1, c.times.size + 1), 1e3 * c.volts, 1e6 * c.times)
            + ";;\r\nSumme;12;\r\n"
        )
        .replace(".", ",")
        .encode("cp1252")
    ),
    "quoted.csv": lambda c: (
        '"t (ns)","U"\n'
        + rows('"{:.0f}","{}"', 1e9 * c.times, [f"{v:.3f}".replace(".", ",") for v in c.volts])
    ),
    "units_in_cells.tsv": lambda c: rows("{:.2f} µs\t{:.0f} mV", 1e6 * c.times, 1e3 * c.volts),
    "pandas.csv": lambda c: ",0,1\n" + rows("{},{},{}", range(c.times.size), *c[:2]),
    "pandas_without_index.csv": lambda c: "0,1\n" + rows("{},{}", *c[:2]),
    "savetxt.txt": lambda c: saved(np.savetxt, np.c_[c[:2]], header="time (s) volts"),
    "single_precision.dat": lambda c: saved(np.savetxt, np.c_[c.times + 1, c.volts].astype("f4")),
    "on_its_side.csv": lambda c: saved(np.savetxt, c[:2], delimiter=","),
}


def save_hdf5(stream, **variables):
    """As MATLAB's version 7.3: a header of 512 bytes, and each matrix transposed."""

    def add(group, name, value):
        if isinstance(value, dict):
            for key, item in value.items():
                add(group.require_group(name), key, item)
            return
        matrix = np.atleast_2d(value)
        if np.iscomplexobj(matrix):
            matrix = np.rec.fromarrays([matrix.real, matrix.imag], names="real,imag")
        group.create_dataset(name, data=matrix, compression="gzip")

    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in variables.items():
            add(file, name, value)
    stream.seek(0)
    stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _infiniium_channel(c):
    return {"Data": (c.volts / 1e-4).round().astype("i2"), "XInc": STEP, "YInc": 1e-4}


ARRAYS = {
    "picoscope.mat": lambda c: saved(
        savemat, {"A": c.idle, "B": c.volts.astype("f4"), "Tinterval": STEP}, format="4"
    ),
    "picoscope_with_times.mat": lambda c: saved(savemat, {"A": c.volts, "T": c.times}, format="4"),
    "workspace.mat": lambda c: saved(
        savemat,
        {"note": "LED", "image": np.eye(99), "noise": np.tile(c.idle, 2), "y": c.volts}
        | {"f": np.linspace(0, 1e6, c.volts.size), "Fs": RATE, "bit_rate": 5.0},
        do_compression=True,
    ),
    "structure.mat": lambda c: saved(
        savemat, {"fs": 48e3, "scope": {"data": np.c_[c.idle, c.volts], "dt": STEP}}
    ),
    "infiniium.mat": lambda c: saved(save_hdf5, Channel_1=_infiniium_channel(c)),
    "arrays.npz": lambda c: saved(np.savez_compressed, t_us=1e6 * c.times, a=c.idle, b=c.volts),
    "rate.npz": lambda c: saved(np.savez, c.volts, sample_rate=int(RATE), notes={"a": 1}),
    "columns.npy": lambda c: saved(np.save, np.c_[c.times, c.volts]),
    "records.npy": lambda c: saved(np.save, np.rec.fromarrays(c, names="t,pd,spare")),
    "rows.npy": lambda c: saved(np.save, np.array(c)),
}


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
