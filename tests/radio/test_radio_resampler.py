# SPDX-License-Identifier: GPL-3.0-or-later
"""The resampler between the modem and a radio, against signals known at every instant."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import _native

from helpers import Collector, run_to_end, source_of, tag, wait_until

RATE, N310_RATE = 2e6, 125e6 / 62


def tones(count, rate, hertz):
    return np.exp(2j * np.pi * np.outer(np.arange(count) / rate, hertz)).mean(1)


@pytest.mark.parametrize("other_rate", [N310_RATE, 2.048e6, 4e6, 77.7e6])
@pytest.mark.parametrize("is_up", [True, False])
def test_tones_keep_their_level_and_phase_however_the_input_is_cut(random, other_rate, is_up):
    in_rate, out_rate = (RATE, other_rate) if is_up else (other_rate, RATE)
    hertz, count = [-7.9e5, 0, 3e5], round(2e-3 * in_rate)
    resampler = _native.Resampler(in_rate, out_rate)
    for _ in range(2):  # flush() starts a new stream
        parts = np.split(tones(count, in_rate, hertz), np.sort(random.integers(count, size=50)))
        out = np.concatenate([*map(resampler.push, parts), resampler.flush()])
        assert out.size == pytest.approx(count * out_rate / in_rate, abs=1)
        error = out - tones(out.size, out_rate, hertz)
        assert np.abs(error[out.size // 100 : -out.size // 100]).max() < 3e-3


def test_what_would_alias_is_removed():
    out = _native.Resampler(4e6, RATE).push(tones(4000, 4e6, [1.21e6]))
    assert np.abs(out[50:]).max() < 1e-3


def resampled(data, tags, rates, cut):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(source_of(data, tags), _native.radio_resampler(*rates), sink)
    run_to_end(flowgraph, cut)
    found = [(t.offset, str(t.key), pmt.to_python(t.value)) for t in sink.tags()]
    return np.array(sink.data()), sorted(found)


@pytest.mark.parametrize("cut", [7, 10**6])
def test_the_block_gives_the_whole_stream_however_it_is_cut(cut):
    hertz = [-7.9e5, 0, 3e5]
    out, _ = resampled(tones(4000, RATE, hertz), [], (RATE, 2.048e6), cut)
    assert out.size == 4096
    assert np.abs(out - tones(out.size, 2.048e6, hertz))[40:-40].max() < 3e-3


def test_a_time_stamp_is_that_of_the_sample_that_it_lands_on():
    stamp = pmt.make_tuple(pmt.from_uint64(9), pmt.from_double(0.25))
    tags = [tag(1001, "rx_time", stamp), tag(1001, "rx_rate", pmt.from_double(N310_RATE))]
    _, (rate, (offset, _, time)) = resampled(np.zeros(3000, complex), tags, (N310_RATE, RATE), 99)
    assert rate == (offset, "rx_rate", RATE)
    assert sum(time) == pytest.approx(9.25 + offset / RATE - 1001 / N310_RATE, abs=1e-12)


def test_a_timed_burst_leaves_on_time_and_is_acknowledged_through_it(air):
    device = f"{air},model=n310"
    sender, radio = unipolar.usrp_tx(device), unipolar.usrp_rx(device, samples_out=True)
    listening, sending, got = gr.top_block(), gr.top_block(), Collector()
    stamps = blocks.tag_debug(gr.sizeof_gr_complex, "", "rx_time")
    stamps.set_display(False)
    stamps.set_save_all(True)
    listening.connect(radio, stamps)
    listening.msg_connect(radio, "pdus", got, "pdus")
    listening.start()
    wait_until(stamps.num_tags)
    radio.set_freq(915e6)  # which brings a fresh time stamp, and no gap
    origin = sum(pmt.to_python(stamps.current_tags()[0].value))
    # A burst leaves on the radio's next sample, and sample_offset is rounded. So the time lies just
    # after a sample, where that rounding cannot make a punctual burst read as early.
    ticks = round((sender.usrp.get_time_now().get_real_secs() + 1 - origin) * N310_RATE)
    at = origin + (ticks + 0.1) / N310_RATE
    for seconds in (at, at + 0.1):
        when = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))
        about = pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), when)
        sender.modem._post(pmt.intern("pdus"), pmt.cons(about, pmt.make_u8vector(3000, 7)))
    sender.finish()
    sending.connect(sender)
    run_to_end(sending)
    wait_until(lambda: len(got.payloads) == 2)
    listening.stop()
    listening.wait()
    first, second = (origin + meta["sample_offset"] / RATE for meta in got.metas)
    assert 100e-6 < first - at < 130e-6  # the padding, and the pulse's own delay
    assert second - first == pytest.approx(0.1, abs=1.1e-6)
    assert (sender.unconfirmed(), sender.underflows(), radio.modem.overflows()) == (0, 0, 0)
