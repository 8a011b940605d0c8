# SPDX-License-Identifier: GPL-3.0-or-later
"""The block definitions."""

import ast
import inspect
import re
from pathlib import Path

import pytest
import yaml
from gnuradio import unipolar
from gnuradio.unipolar import _native

from dialogs import placed, platform
from helpers import ROOT, python

BLOCKS = [name for name in unipolar.__all__ if inspect.isclass(getattr(unipolar, name))]


def test_every_public_block_has_a_definition_and_no_other_has():
    assert sorted(path.name for path in (ROOT / "grc").glob("*.block.yml")) == [
        f"unipolar_{name}.block.yml" for name in BLOCKS
    ]


@pytest.mark.parametrize("name", BLOCKS)
def test_a_definition_instantiates_and_matches_python(name, air):
    block, errors = placed(name, **({"device": air} if name.startswith("usrp") else {}))
    assert not errors
    assert (block.category[0], len(block.category)) == ("Unipolar OFDM", 2)
    made = eval(block.templates.render("make").partition("\nself.")[0])  # the rest places a widget
    for callback in block.templates.render("callbacks"):
        eval(f"made.{callback}")
    for ports, listed in (
        (block.sinks, made.message_ports_in),
        (block.sources, made.message_ports_out),
    ):
        if not name.startswith("usrp"):
            assert all(port.key in str(listed()) for port in ports if port.domain == "message")

    text = yaml.safe_load((ROOT / f"grc/unipolar_{name}.block.yml").read_text())["documentation"]
    assert getattr(unipolar, name).__doc__ == text
    assert "Rate:" in text
    assert " = " in text


@pytest.mark.parametrize("name", [name for name in BLOCKS if hasattr(_native, name)])
def test_the_stub_and_the_definition_have_the_bindings_defaults(name):
    stubs = ast.parse(Path(_native.__file__).with_name("_native.pyi").read_text()).body
    methods = {
        node.name: node.args
        for stub in stubs
        if getattr(stub, "name", None) == name
        for node in stub.body
        if isinstance(node, ast.FunctionDef)
    }
    bound, signature = getattr(unipolar, name), methods["__init__"]
    found = re.findall(r"(\w+): [^=]+ = (\(\)|[^,)]+)", bound.__init__.__doc__.partition(",")[2])
    defaults = {key: ast.literal_eval(value) for key, value in found}
    names = [argument.arg for argument in signature.args[1:] + signature.kwonlyargs]
    values = map(ast.literal_eval, signature.defaults + signature.kw_defaults)
    assert dict(zip(names, values, strict=True)) == defaults
    assert {key for key in vars(bound) if key[0] != "_"} <= set(methods)
    made = placed(name)[0].templates.render("make")
    assert eval(made.replace(f"unipolar.{name}", "dict")) == defaults


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("flip_framer", {"fft_len": "63"}),
        ("aco_modulator", {"fft_len": "66"}),
        ("subframe_recombiner", {"cp_len": "300"}),
        ("threshold_detector", {"threshold": "-1"}),
        ("packet_tx", {"amplitude": "1.5"}),
        ("packet_rx", {"scheme": "dco", "combiner": "mmse"}),
        ("usrp_rx", {"sps": "1"}),
        ("usrp_tx", {"padding": "200.5"}),
        ("packet_rx", {"sps": "2.5"}),
        ("packet_tx", {"padding": "2**21"}),
        ("radio_channel", {"snr_db": "-120"}),
        ("radio_channel", {"echoes": "[(-6, 3)]"}),
        ("intensity_channel", {"saturation": "-1"}),
        ("equalizer", {"symbols": "65536"}),
        ("frame_synchronizer", {"symbols": "40000"}),
    ],
)
def test_grc_catches_a_bad_value_before_the_run(name, values):
    (error,) = placed(name, **values)[1]
    assert "Assertion" in error
    assert "failed" in error


def test_the_block_reference_is_current(tmp_path):
    python(ROOT / "cmake/block_help.py", "reference", tmp_path / "blocks.md")
    assert (tmp_path / "blocks.md").read_text() == (ROOT / "docs/blocks.md").read_text(), (
        "./run docs"
    )


@pytest.mark.parametrize("scheme", _native.SCHEMES)
@pytest.mark.parametrize(
    ("name", "key", "values"),
    [
        ("packet_tx", "fft_len", [64, 66, 67]),
        ("packet_tx", "bias", [0, 0.5, 1, 11]),
        ("packet_tx", "headroom", [0.5, 1, 11]),
        ("packet_rx", "fft_len", [64, 66]),
        ("packet_rx", "combiner", ["auto", *_native.COMBINERS]),
    ],
)
def test_grcs_asserts_refuse_what_the_modem_refuses(scheme, name, key, values):
    for value in values:
        try:
            accepted = bool(getattr(unipolar, name)(scheme=scheme, **{key: value}))
        except ValueError:
            accepted = False
        for block in (name, name.replace("packet", "usrp")):
            assert accepted != bool(placed(block, scheme=scheme, **{key: str(value)})[1])


def test_a_whole_number_in_a_float_is_good_in_a_dialog():
    block, errors = placed("packet_tx", sps="4e6 / 1e6", padding="1e3", mode="3.0")
    assert not errors
    assert eval(block.templates.render("make")).packets_sent() == 0


@pytest.mark.parametrize("word", ["aco", "flip", "dco"])
def test_a_search_for_a_scheme_finds_the_whole_modem(word):
    found = {key for key, block in platform().blocks.items() if word in block.label.lower()}
    assert {
        f"unipolar_{kind}_{end}" for kind in ("usrp", "packet") for end in ("tx", "rx")
    } <= found


def test_a_newcomers_blocks_come_first_and_the_modulation_is_on_a_first_tab():
    folders = {name: placed(name)[0].category[1] for name in BLOCKS}
    first, second = (
        {name for name in BLOCKS if folders[name] == folder}
        for folder in sorted({*folders.values()})[:2]
    )
    assert first == {"packet_source", "usrp_tx", "usrp_rx", "rx_monitor"}
    assert second == {
        *("flip_framer", "subframe_recombiner", "negative_clipper"),
        *("threshold_detector", "aco_modulator"),
    }
    for name in ("packet_tx", "usrp_tx"):
        parameters = placed(name)[0].params
        assert (parameters["modulation"].category, parameters["sps"].category) == (
            "General",
            "Waveform",
        )


@pytest.mark.parametrize("name", ["packet_tx", "usrp_tx"])
def test_a_transmitters_face_shows_a_mode_or_the_settings_that_it_replaces(name):
    replaced = {"scheme", "modulation", "fec", "headroom"}
    for mode, shown in (("None", replaced), ("0", {"mode"})):
        parameters = placed(name, mode=mode)[0].params
        assert {key for key in (*replaced, "mode") if parameters[key].hide == "none"} == shown


def test_a_dialog_shows_its_help_once():
    platform()._docstring_extractor.wait()
    assert any(set(block.documentation) - {""} for block in platform().blocks.values())
    assert {key for name in BLOCKS for key in placed(name)[0].documentation} == {""}
