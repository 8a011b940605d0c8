# SPDX-License-Identifier: GPL-3.0-or-later
"""Text tables: the layouts of real instruments, any mixture of their habits, and unclear ones."""

import re

import numpy as np
import pytest
from gnuradio.unipolar import recordings
from gnuradio.unipolar.recordings._tables.text import MAX_LINE
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from helpers import command, refusal
from instruments import ARRAYS, MESSAGE, RATE, STEP, TABLES, rows, rx, scope, write


def read(folder, content, **options):
    return recordings.read(write(folder / "a.csv", content), **options)


@pytest.mark.parametrize("name", TABLES | ARRAYS)
@pytest.mark.quick(
    "tektronix_tds.csv",
    "infiniium.txt",
    "lecroy.txt",
    "pandas_without_index.csv",
    "workspace.mat",
    "records.npy",
)
def test_each_layout_gives_the_file_the_rate_and_every_sample(tmp_path, name):
    path = write(tmp_path / name, (TABLES | ARRAYS)[name](scope()))
    content, result, _ = rx(path)
    assert content == MESSAGE
    assert result["found"]["chip_rate"] == pytest.approx(1e6, rel=2e-4)
    if name in TABLES:
        content, told, _ = rx(path, "--chip-rate", "1M")
        assert (content, told["found"]) == (MESSAGE, None)

    recording = recordings.read(path, channel=result["channel"])
    assert recording.rate == pytest.approx(RATE, rel=1e-5)
    scale = 32768e-4 if name == "infiniium.mat" else 1
    # An over-range mark stands for the lowest sample.
    assert_allclose(scale * recording.samples, scope().volts, atol=0.06 if "pico" in name else 1e-6)


@pytest.mark.parametrize("times", ["", "{0:.5f},"])
def test_a_table_with_no_rate_or_no_unit_needs_none(tmp_path, times):
    path = write(tmp_path / "a.csv", rows(times + "{1:.3f}", 1e3 * scope().times, scope().volts))
    assert rx(path)[0] == MESSAGE
    content, result, _ = rx(path, "--chip-rate", "1M")
    assert (content, result["diagnosis"]) == (MESSAGE, [])
    assert result["found"] == pytest.approx({"rate": RATE, "chip_rate": 1e6, "offset": 0}, rel=2e-4)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e5, 1e6)])
def test_nanoamperes_and_converter_counts_decode(tmp_path, scale, offset):
    text = rows("{:.9g},{:.7g}", scope().times, scope().volts * scale + offset)
    assert rx(write(tmp_path / "a.csv", text))[0] == MESSAGE


def test_a_table_comes_through_a_pipe():
    text = TABLES["rigol.csv"](scope()).encode()
    assert command("rx", "--in", "-", "--out", "-", input=text).stdout == MESSAGE


@settings(max_examples=150)
@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", (", ", "."), ("   ", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1253"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    title=st.lists(
        st.sampled_from(["", "Run 7", "# 12 5", "Points:@500", "Gain@2@2@x"]), max_size=9
    ),
    unit=st.sampled_from([("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)]),
    has_unit_row=st.booleans(),
    order=st.permutations(["index", "time", "volts"]),
    has_index=st.booleans(),
    number=st.sampled_from(["{:.9f}", "{:.8e}", "{:+.8E}", '"{:.9f}"']),
    ending=st.sampled_from(["", "@", "@ok", '@"at 5 V and 20 C"']),
    foot=st.sampled_from(["", "\n", "\n\n@@\n", "\nEnd of 1 record\n"]),
    count=st.integers(30, 300),
)
def test_any_mixture_of_habits(
    tmp_path, marks, encoding, newline, title, unit, has_unit_row, order, has_index, number, ending,
    foot, count,
):  # fmt: skip
    volts = np.random.default_rng(count).normal(size=count).round(4)
    columns = {
        "index": ("No", "-", map(str, range(count))),
        "time": ("Czas", unit[0], map(number.format, (np.arange(count) - 9) * 4e-7 * unit[1])),
        "volts": ("PD", "mV", map(number.format, 1e3 * volts)),
    }
    names, units, cells = zip(
        *(columns[key] for key in order if has_index or key != "index"), strict=True
    )
    head = [names, units] if has_unit_row else [map("{} ({})".format, names, units)]
    lines = [
        *title,
        *map("@".join, head),
        *("@".join(row) + ending for row in zip(*cells, strict=True)),
    ]
    lines.insert(-count // 2, "")
    text = ("\n".join(lines) + foot).replace(".", marks[1]).replace("@", marks[0])
    recording = read(tmp_path, text.replace("\n", newline).encode(encoding))
    assert recording.rate == 2.5e6
    assert_allclose(recording.samples, volts, atol=1e-9)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("shift", range(4))
def test_a_letter_may_lie_across_the_end_of_the_bytes_that_show_the_encoding(
    tmp_path, encoding, shift
):
    text = "U" * (1 + shift) + ";\n" + "\N{MINUS SIGN}1 µV;\n" * 9000
    assert_array_equal(read(tmp_path, text.encode(encoding)).samples, np.full(9000, -1e-6))


def test_a_table_that_is_mostly_over_the_range(tmp_path):
    text = "t;U\n" + rows("{};{}", range(400), ["-∞", "-∞", "-∞", "1", "3"] * 80)
    assert read(tmp_path, text).samples.tolist() == [1, 1, 1, 1, 3] * 80


@pytest.mark.parametrize("encoding", ["cp1250", "cp1251", "cp437", "mac_roman", "gbk", "cp932"])
def test_microseconds_in_any_code_page(tmp_path, encoding):
    micro = "\N{GREEK SMALL LETTER MU}" if encoding in ("gbk", "cp932") else "\N{MICRO SIGN}"
    text = f"Time ({micro}s);U\n" + rows("{};{}", np.arange(99) / 4, scope().volts[:99])
    assert read(tmp_path, text.encode(encoding)).rate == 4e6


@given(
    values=st.lists(st.floats(-1e30, 1e30), min_size=2, max_size=40),
    form=st.sampled_from(["{!r}", "{:.3f}", "{:+.8E}", "{:.14e}", "{:.15e}"]),
    mark=st.sampled_from(".,"),
)
def test_numbers_are_read_exactly_as_python_reads_them(tmp_path, values, form, mark):
    text = "U;\n" + rows(form + ";", values).replace(".", mark)
    assert read(tmp_path, text).samples.tolist() == [float(form.format(v)) for v in values]


@settings(max_examples=25)
@given(
    step=st.floats(1e-10, 1e-3),
    start=st.floats(-1.5, 0.5),
    form=st.sampled_from(["{:.2e}", "{:.3e}", "{:.4e}", "{:.6e}", "{:.5g}", "{!r}"]),
)
def test_the_rate_is_fitted_to_times_however_they_are_rounded(tmp_path, step, start, form):
    times = (np.arange(5000) + 5000 * start) * step
    text = "t,v\n" + rows(form + ",{}", times.tolist(), np.arange(5000) % 7 - 3)
    # Between the first time and the last, three digits would leave an error of up to 1%.
    assert read(tmp_path, text).rate == pytest.approx(1 / step, rel=1e-3 if "2" in form else 1e-4)


@pytest.mark.parametrize(
    "field",
    [
        "Sample Rate,2.5e6",
        "# sampling frequency = 2.5 MHz",
        "SampleRate: 2500 kSa/s",
        "Sample rate (MS/s);2,5",
        "Sample rate: 2,500,000 Hz",
        "Bit rate: 9600\nfs=2500000",
        "Time(s),CH1V,t0 = -5e-3, tInc = 4e-7",
        '"Sample Interval",400 ns',
        "Start,Increment\n0,4e-7\nValue",
    ],
)
def test_a_rate_in_the_header(tmp_path, field):
    assert read(tmp_path, f"{field}\n" + rows("{}", scope().volts[:99])).rate == 2.5e6


def test_a_header_that_contradicts_the_times_is_named(tmp_path):
    text = "Sample Rate,1e9\nTime (s),U\n" + rows("{},{}", *scope()[:2])
    content, _, said = rx(write(tmp_path / "a.csv", text), "--chip-rate", "1M")
    assert content == MESSAGE
    assert "the header gives 1e+09 S/s, but the times give 3.125e+06 S/s" in said


@pytest.mark.parametrize(
    ("mark", "value"),
    [("∞", 4), ("-Inf", -2), ("9.9E+37", 4)]
    + [(mark, 2) for mark in ("NaN", "", "#N/A", "ca. 7", "+-5")],
)
def test_a_mark_keeps_its_row_and_is_reported(tmp_path, caplog, mark, value):
    values = [4, -2] * 10 + [1, mark, 3] + [0.5] * 10
    recording = read(tmp_path, "t;U\n\n" + rows("{};{}", np.arange(33) / 8, values))
    assert recording.samples.tolist() == [value if v == mark else v for v in values]
    assert re.search("in U, 1 value is .* line 24", caplog.text)


@pytest.mark.parametrize(
    ("text", "channel", "values"),
    [
        ("0,50\n1,05\n-3,25\n", None, [0.5, 1.05, -3.25]),
        ("\t0,50 V\n\t1,05 V\n", None, [0.5, 1.05]),
        ("4.1.2026;9:00:00;0,5\n4.1.2026;9:00:00;7,5\n" * 5, None, [0.5, 7.5] * 5),
        ("1,50\n1,-5\n-3,25\n", 1, [50, -5, 25]),
        ("a,b\n3,50\n1,15\n2,25\n", "b", [50, 15, 25]),
        ("7,50\n8,15\n9,25\n", 1, [50, 15, 25]),
        ("sep=,\n3,50\n1,15\n", 0, [3, 1]),
        ("n,v\n0,512.5\n1,498.0\n", "v", [512.5, 498]),
        ("0 512.5\n1 498.0\n", 1, [512.5, 498]),
    ],
)
def test_a_comma_is_read_by_the_evidence(tmp_path, text, channel, values):
    assert_array_equal(read(tmp_path, text, channel=channel).samples, values)


def timed(times):
    return "Title\n\nt,v\n" + rows("{:.9e},{}", times, np.resize([0.5, -1], len(times)))


EVEN = np.arange(50_000) * STEP


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "U\n3,125\n1,250\n2,375\n", "line 2 .* comma may be a separator or a decimal"),
        (lambda: "0,0001,1,25\n0,0002,1,50\n", "line 1 .* comma may be a separator or a decimal"),
        (lambda: "U;\n998;\n1.002;\n999;\n", "line 3 holds '1.002', .* thousands"),
        (lambda: timed(np.delete(EVEN, 40_000)), "line 40004 the time jumps by 6.4e-07"),
        (lambda: timed(np.r_[EVEN[:700], EVEN[:700]]), "line 704 the time goes back"),
        (lambda: timed(EVEN[:999] ** 1.05), r"line \d+ the time is .* from an even spacing"),
        (lambda: timed(0 * EVEN[:99]), "line 5 the time does not advance"),
        (lambda: "t,v\n" + "1,0.5\n2,(0.5)\n" * 99, r"line 3 is '2,\(0.5\)', which is not a row"),
        (lambda: "t;v\n" + "1.000,5;3\n" * 9, "line 2 holds '1.000,5': save .* plain numbers"),
        (lambda: "a\tb\n" + "3 913\t0,21\n" * 9, "line 2 holds '3 913': save .* plain numbers"),
        (lambda: rows("{}", ["Time (s)", *EVEN[:99]]), "only times, and no samples"),
        (lambda: "Dear reader,\nthis is no table.\n", "no table of numbers: line 2"),
        (lambda: "Time,CH1\n", "no table of numbers: line 1"),
        (lambda: ("0.5," * 99 + "\n") * 99, "line 1 has more than the limit of 64 columns"),
        (lambda: "1\n2\n" + "3" * (MAX_LINE + 1), "line 3 is longer than the limit"),
        (lambda: "1\n" * 2**17 + "3" * (MAX_LINE + 1), "line 131073 is longer than the limit"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_an_unclear_table_is_refused_with_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content())


@pytest.mark.parametrize("row", ["{0},({1})", "({1}),({1})", "({1})", "1,{1}02.5;"])
@pytest.mark.parametrize("spoilt", [range(3, 200, 5), range(160, 200), range(90, 95)], ids=str)
def test_a_short_table_with_garbled_rows_is_refused(tmp_path, row, spoilt):
    mark = "{0},{1}" if row.count("{") == 2 else "{1}.5;" if ";" in row else "{1}"
    lines = [(row if n in spoilt else mark).format(n / 8, n % 7 + 1) for n in range(200)]
    with pytest.raises(ValueError, match=rf"line {spoilt[0] + 1} .* lines: {len(spoilt)}\)"):
        read(tmp_path, "\n".join(lines))


@pytest.mark.parametrize(
    ("head", "foot", "note"),
    [
        ("(1.5)\n" * 9, "", "line 9 is '(1.5)', which is taken for part of the header"),
        ("", "(1.5)\n", "line 41 is '(1.5)', which is not a row"),
        ("", "End of run 1\n" * 9, "line 41 is 'End of run 1', which is not a row"),
    ],
)
def test_a_garbled_line_that_is_left_out_is_named(tmp_path, caplog, head, foot, note):
    assert read(tmp_path, head + "0.5\n-1.5\n" * 20 + foot).samples.tolist() == [0.5, -1.5] * 20
    assert note in caplog.text


def test_a_stated_rate_overrules_uneven_times(tmp_path):
    times = scope().times + 1e-3 * (np.arange(scope().times.size) > 5000)
    path = write(tmp_path / "a.csv", rows("{},{}", times, scope().volts))
    assert "line 5002 the time jumps" in refusal("rx", "--in", path)
    assert rx(path, "--rate", RATE)[0] == MESSAGE


def test_first_rows_with_times_but_no_values(tmp_path):
    values = [""] * 12 + scope().volts[:87].tolist()
    text = "x-axis,1\nms,mV\n" + rows("{},{}", np.arange(99) / 4, values)
    recording = read(tmp_path, text, channel=1)
    assert (recording.rate, recording.samples.size) == (4000, 99)
    assert_allclose(recording.samples[12:], scope().volts[:87] / 1000)


@pytest.mark.parametrize("form", [" ({0.real:.9e}{0.imag:+.9e}j)", "{1},{0.real:g}{0.imag:+g}i"])
def test_complex_numbers(tmp_path, form):
    samples = (scope().volts + 1j * scope().idle)[:99]
    assert_allclose(read(tmp_path, rows(form, samples, EVEN[:99])).samples, samples)


def test_a_signal_may_be_named_s(tmp_path):
    recording = read(tmp_path, "n,s\n" + rows("{},{}", range(99), scope().volts[:99]))
    assert (recording.rate, recording.samples.tolist()) == (None, scope().volts[:99].tolist())


def test_a_spoilt_first_row_is_reported(tmp_path, caplog):
    assert read(tmp_path, timed(EVEN[:99]).replace("0.000000000e+00", "?")).samples.size == 98
    assert "line 4 is '?,0.5', which is taken for part of the header" in caplog.text


@pytest.mark.parametrize("mark", ["n/a", "NA", "#N/A", "#DIV/0!", "null", "NaN"])
@pytest.mark.parametrize(
    ("head", "row"), [("", "{1}"), ("U\n", "{1}"), ("t;U\n", "{0};{1}"), ("U (mV)\n", "{1}e3 mV")]
)
def test_a_mark_in_the_first_row_is_no_name_and_no_unit(tmp_path, caplog, head, row, mark):
    values = np.resize([0.5, -1.5, 2.5], 40)
    first = ("0;" if ";" in row else "") + mark + "\n"
    text = head + first + rows(row, np.arange(1, 41) / 8, values)
    samples = read(tmp_path, text, channel="U" if head else None).samples
    assert_allclose(samples, np.r_[0.5, values])
    assert re.search(f"1 value is missing .* line {1 + bool(head)}$", caplog.text)


@pytest.mark.parametrize("mark", ["n/a", "NaN"])
def test_a_first_row_with_no_time_does_not_bend_the_rate(tmp_path, mark):
    recording = read(tmp_path, timed(EVEN[:99]).replace("0.000000000e+00", mark))
    assert (recording.rate, recording.samples.tolist()) == (RATE, [-1, 0.5] * 49)


def test_nanoamperes_above_the_first_row_are_a_unit(tmp_path):
    assert_allclose(read(tmp_path, "I\nnA\n" + "1.5\n-2.5\n" * 9).samples, [1.5e-9, -2.5e-9] * 9)


def test_a_table_that_was_cut_off_gives_its_whole_rows(tmp_path):
    text = timed(EVEN[:99])
    assert read(tmp_path, text[: text.rindex("e")]).samples.size == 98


@pytest.mark.parametrize("place", range(7))
@pytest.mark.parametrize("names", ["Source,CH2,CH1", ",Channel B,Channel A", "Time,out,in"])
def test_the_channels_names_count_wherever_in_the_header_they_stand(tmp_path, names, place):
    header = [
        "Model,DSO 1",
        "Points,50,50",
        "Coupling,DC,AC",
        "Scale,0.5,0.5",
        "",
        "Second,Volt,Volt",
    ]
    header.insert(place, names)
    table = [f"{1e-6 * row:.6f},{row % 3}.5,{row % 2}.25" for row in range(50)]
    recording = read(tmp_path, "\n".join(header + table), channel=names.split(",")[2])
    assert recording.rate == pytest.approx(1e6)
    assert_array_equal(recording.samples, np.arange(50) % 2 + 0.25)
