# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios with no digital tuner: through Debian's SoapyUHD onto the virtual USRP, and on mocks
that answer as the drivers for an RTL-SDR, a HackRF and a LimeSDR do."""

import os
import signal

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr, pdu, soapy, uhd, unipolar
from gnuradio.unipolar._tools.doctor import IS_CONDA
from gnuradio.unipolar.radio import Settings, _soapy

from dialogs import placed
from helpers import (
    HANG_S,
    OFFLINE,
    Collector,
    command,
    command_json,
    refusal,
    run_to_end,
    start,
    wait_until,
)
from radios import FREQ, link


@pytest.fixture
def dongle(air):
    """Mark a test that uses it as slow, so that the quick ones need no driver for SoapySDR."""
    return f"soapy:driver=uhd,{air},model=dongle"


@pytest.mark.slow
def test_a_megabyte_crosses_the_dongle_through_soapy(random, original, copy, dongle):
    original.write_bytes(random.bytes(1_000_000))
    status, result, _ = link(original, copy, dongle, dongle, (*FREQ, "--repair", 0), FREQ)
    assert (status, result["packets_ok"], result["packets_bad"]) == (0, 1000, 0)
    assert copy.read_bytes() == original.read_bytes()


@pytest.mark.slow
def test_a_usrp_reaches_a_dongle_whose_crystal_is_at_its_limit(original, copy, air, dongle):
    receiver = f"{dongle},lo_ppm=-50,clock_ppm=-50"
    assert link(original, copy, f"{air},model=b200", receiver, FREQ, FREQ)[0] == 0
    assert copy.read_bytes() == original.read_bytes()


@pytest.mark.parametrize("by_message", [False, True])
@pytest.mark.slow
def test_the_last_packet_leaves_before_the_stream_closes(air, dongle, by_message):
    radio, got, listening = unipolar.usrp_rx(air), Collector(), gr.top_block()
    listening.msg_connect(radio, "pdus", got, "pdus")
    listening.start()
    sender, sending = unipolar.usrp_tx(dongle), gr.top_block()
    if by_message:  # as in GRC, where the end comes from the block upstream
        source = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
        tagger = blocks.stream_to_tagged_stream(1, 1, 4, "length")
        sending.connect(blocks.vector_source_b(list(b"onlylast")), tagger, source)
        sending.msg_connect(source, "pdus", sender, "pdus")
    else:
        sending.connect(sender)
        sender.send(b"only")
        sender.send(b"last")
        sender.finish()
    run_to_end(sending)
    del sending
    sender.close()  # which silences the virtual radio, and discards what it still holds
    end = radio.modem.nitems_read(0) + 500_000
    wait_until(lambda: len(got.payloads) == 2 or radio.modem.nitems_read(0) > end)
    listening.stop()
    listening.wait()
    assert got.payloads == [b"only", b"last"]


@pytest.mark.parametrize("back_end", ["", "soapy:driver=uhd,"], ids=["uhd", "soapy"])
@pytest.mark.quick("uhd")
def test_samples_have_the_asked_rate_and_follow_gain_and_frequency(air, back_end):
    perfect = f"{air},lo_ppm=0,clock_ppm=0"
    sink = uhd.usrp_sink(perfect, uhd.stream_args(cpu_format="fc32", channels=[0]))
    unipolar.radio.configure(sink, Settings(915e6))
    radio = unipolar.usrp_rx(f"{back_end}{perfect},model=dongle", samples_out=True)
    assert radio.gain_range() == (0, 50)
    assert (radio.chosen["rate"], radio.chosen["hardware_rate"]) == (2e6, 2.4e6)
    flowgraph, heard = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(analog.sig_source_c(2e6, analog.GR_COS_WAVE, 250e3, 0.5), sink)
    flowgraph.connect(radio, heard)
    flowgraph.start()

    def spectrum_db():
        """In bins of 1 kHz, once what was buffered has passed."""
        heard.reset()
        end = heard.nitems_read(0) + 300_000
        wait_until(lambda: heard.nitems_read(0) > end)
        samples = np.reshape(heard.data()[-20_000:], (10, 2000))
        return 10 * np.log10(np.mean(np.abs(np.fft.fft(samples) / 2000) ** 2, 0))

    before = spectrum_db()
    radio.set_gain(31)
    radio.set_freq(915.1e6)
    after = spectrum_db()
    flowgraph.stop()
    flowgraph.wait()
    # -25.25 dBm at full scale, 40 dB of path, the echo, and the dongle's -50 dBm at full scale.
    assert (before.argmax(), before.max()) == (250, pytest.approx(-21.27 + 0.33, abs=0.3))
    assert before[-400] < -65  # the dongle's DC offset of -35 dBFS
    assert (after.argmax(), after.max() - before.max()) == (150, pytest.approx(6, abs=0.3))
    assert (radio.chosen["gain"], radio.chosen["freq"]) == (31, 915.1e6)
    assert not [tag for tag in heard.tags() if pmt.symbol_to_string(tag.key) == "rx_rate"]


@pytest.mark.slow
def test_grc_makes_a_soapy_transmitter_and_close_frees_it(dongle):
    block, errors = placed("usrp_tx", device=f"{dongle},serial=one", gain="20")
    sender = eval(block.templates.render("make"))
    assert (errors, sender.gain_range(), sender.usrp.get_gain(0)) == ([], (0, 47), 20)
    assert "busy" in command("probe", "--device", f"{dongle},serial=one", status=1).stderr
    sender.close()
    command("probe", "--device", f"{dongle},serial=one")


@pytest.mark.slow
def test_ctrl_c_ends_a_continuous_stream(random, original, dongle):
    original.write_bytes(random.bytes(5_000_000))
    sender = start("tx", original, "--device", dongle, *FREQ, until="sending")
    witness, flowgraph = unipolar.usrp_rx(dongle), gr.top_block()
    flowgraph.connect(witness)
    flowgraph.start()
    wait_until(witness.packets_ok)
    sender.send_signal(signal.SIGINT)
    said = sender.communicate(timeout=HANG_S)[1]
    flowgraph.stop()
    flowgraph.wait()
    assert (sender.returncode, "interrupted" in said) == (1, True)


@pytest.mark.slow
def test_overflows_are_counted(original, copy, air, dongle):
    receiver = f"{dongle},overflow_every=200000,overflow_gap=1000"
    status, result, _ = link(original, copy, air, receiver, (*FREQ, "--repeat", 5), FREQ)
    assert (status, result["overflows"] > 0) == (0, True)


@pytest.mark.parametrize(("driver", "module"), [("rtlsdr", "rtlsdr"), ("lime", "lms7")])
def test_a_missing_driver_gets_one_line_that_names_the_package(tmp_path, driver, module):
    no_modules = os.environ | {"SOAPY_SDR_ROOT": str(tmp_path), "SOAPY_SDR_PLUGIN_PATH": ""}
    words = ("rx", "--device", f"soapy:driver={driver}", *FREQ)
    (line,) = command(*words, status=1, wrapper=OFFLINE, env=no_modules).stderr.splitlines()
    cure = "conda install -c conda-forge soapysdr" if IS_CONDA else "sudo apt install soapysdr0.8"
    assert f"{cure}-module-{module}" in line


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"freq": 2.4e9}, "freq must be from .* to 1.7.* GHz"),
        ({"rate": 4e6}, r"rate must be from .* to 2.4 MS/s"),
        ({"lo_offset": 1e6}, "lo_offset must be within 400 kHz"),
        ({"antenna": "J1"}, "antenna must be one of"),
        ({"clock_source": "sundial"}, "clock_source must be one of"),
        ({"channel": 1}, "channel must be 0"),
        ({"baseband": True}, "baseband needs a USRP"),
    ],
)
@pytest.mark.slow
def test_a_setting_that_the_radio_lacks_is_named(dongle, settings, message):
    with pytest.raises(ValueError, match=message):
        unipolar.usrp_rx(dongle, **settings)


@pytest.mark.slow
def test_probe_takes_a_soapy_radio_and_ota_says_that_it_does_not(dongle, tmp_path):
    found = command_json("probe", "--device", dongle)
    assert (found["rx"]["gain_range"], found["rx"]["rate_range"][1]) == ([0, 50], 2.4e6)
    offsets = [found[side]["settings"]["lo_offset"] for side in ("tx", "rx")]
    assert offsets == pytest.approx([1e6, -4e5], abs=3)
    assert "needs a USRP" in refusal("ota", "--device", dongle, *FREQ, "--out", tmp_path / "run")
    assert "must name a driver" in refusal("probe", "--device", "soapy:type=virtual")


class MockSource:
    """Records each set_X(0, ...) and answers get_X(0) with it, as a gr-soapy block does."""

    def __init__(self, rates, bandwidths, **answers):
        self.state = {"gain_mode": (True,)}
        self._answers = {
            "get_sample_rate_range": [soapy.range_t(*span) for span in rates],
            "get_bandwidth_range": [soapy.range_t(*span) for span in bandwidths],
            "get_frequency_range": [soapy.range_t(24e6, 1764e6)],
            "get_gain_range": soapy.range_t(0, 49.6),
            "list_frequencies": ["RF", "CORR"],
            "has_gain_mode": True,
        } | answers

    def __getattr__(self, name):
        verb, _, what = name.partition("_")
        if verb == "set":
            return lambda _, *values: self.state.update({what: values})
        return lambda *_: self._answers.get(name, self.state.get(what, [""])[-1])


RTL_SDR = [(225_001, 300e3), (900_001, 3.2e6)], [(0, 8e6)]
HACKRF = [(m * 1e6,) * 2 for m in range(1, 21)], [(m * 1e6,) * 2 for m in (1.75, 2.5, 3.5, 5, 6)]


@pytest.mark.parametrize(
    ("driver", "rate", "hardware_rate", "bandwidth", "lo_offset"),
    [
        ("rtlsdr", 2e6, 2.4e6, 2.4e6, -400e3),
        ("rtlsdr", 1e6, 2e6, 2e6, -500e3),
        ("rtlsdr", 250e3, 1e6, 1e6, -125e3),
        ("hackrf", 2e6, 4e6, 5e6, -1e6),
        ("hackrf", 2.4e6, 5e6, 5e6, -1.2e6),
    ],
)
def test_the_plan_for_real_drivers(driver, rate, hardware_rate, bandwidth, lo_offset):
    block = MockSource(*(RTL_SDR if driver == "rtlsdr" else HACKRF))
    port = _soapy.SoapyPort(block, "rx", {"driver": driver})
    assert port.configure(Settings(915e6, rate))["rate"] == pytest.approx(rate)
    del block.state["gain"]
    assert block.state == {
        "sample_rate": (hardware_rate,),
        "bandwidth": (bandwidth,),
        "frequency": ("RF", 915e6 + lo_offset),
        "gain_mode": (False,),
    }


def test_a_limesdr_is_tuned_by_the_call_that_also_chooses_its_ports():
    block = MockSource([(1e5, 61.44e6)], [], list_frequencies=["RF", "BB"])
    _soapy.SoapyPort(block, "rx", {"driver": "lime"}).configure(Settings(915e6))
    assert block.state["frequency"] == (914e6,)


def test_a_gain_out_of_range_is_clipped_since_gr_soapy_would_ignore_it():
    assert _soapy.SoapyPort(MockSource(*RTL_SDR), "rx", {"driver": "rtlsdr"}).set_gain(60) == 49.6


def test_an_rtl_sdr_reports_the_gain_step_that_its_tuner_takes():
    # The tuner raises its amplifier and its mixer by turns, in tenths of a dB, until it has enough.
    amplifier = (9, 13, 40, 38, 13, 31, 22, 26, 31, 26, 14, 19, 5, 35, 13)
    mixer = (5, 10, 10, 19, 9, 10, 25, 17, 10, 8, 16, 13, 6, 3, 0)
    steps_db = np.cumsum([0, *np.ravel([amplifier, mixer], "F")]) / 10
    block = MockSource(*RTL_SDR)
    port = _soapy.SoapyPort(block, "rx", {"driver": "rtlsdr"})
    for gain in np.arange(0, 49.6, 0.3):
        reported = port.set_gain(gain)
        assert reported == steps_db[steps_db >= int(block.state["gain"][0])][0]
        assert reported == pytest.approx(gain, abs=2)


def test_an_rtl_sdr_gets_short_buffers_and_a_frequency_before_its_rate(monkeypatch):
    block, streams = MockSource(*RTL_SDR), []
    monkeypatch.setattr(soapy, "source", lambda *words: streams.append(words[4]) or block)
    settings = Settings(915e6)
    _soapy.open_port("soapy:driver=rtlsdr", "rx", 0, settings).configure(settings)
    calls, sizes = list(block.state), dict(pair.split("=") for pair in streams[0].split(","))
    assert calls.index("frequency") < calls.index("sample_rate")
    buffer_s = int(sizes["bufflen"]) / 2 / 2.4e6
    assert buffer_s < 0.01 < 0.8 < buffer_s * int(sizes["buffers"])


def test_a_hackrf_gets_only_the_gain_steps_that_it_has():
    block, stages = MockSource(*HACKRF, get_gain_range=soapy.range_t(0, 116)), {}
    block.set_gain = lambda _, stage, gain: stages.update({stage: gain})
    block.get_gain = lambda _: sum(stages.values())
    port = _soapy.SoapyPort(block, "rx", {"driver": "hackrf"})
    for gain in range(117):
        assert port.set_gain(gain) == pytest.approx(gain, abs=1)
        assert stages["LNA"] in range(0, 41, 8)
        assert stages["VGA"] in range(0, 63, 2)
        assert stages["AMP"] == (14 if gain > 102 else 0)


def test_a_limesdr_is_not_refused_for_a_lock_sensor_that_python_cannot_read():
    block = MockSource([(1e5, 61.44e6)], [], list_sensors=["lo_locked"], read_sensor=False)
    port = _soapy.SoapyPort(block, "rx", {"driver": "lime"})
    assert port.configure(Settings(915e6))["lo_offset"] == -1e6


@pytest.mark.parametrize(
    "complaint",
    ["No RTL-SDR devices found!", "no hackrf device matches", "no device context found"],
)
def test_a_driver_that_finds_no_radio_gets_the_usual_advice(monkeypatch, complaint):
    def source(*_):
        raise RuntimeError(complaint)

    monkeypatch.setattr(soapy, "source", source)
    with pytest.raises(RuntimeError, match="no radio answered"):
        unipolar.usrp_rx("soapy:driver=mock")
