# SPDX-License-Identifier: GPL-3.0-or-later
"""The block definitions, the example flowgraphs and the headless scripts."""

import ast
import contextlib
import inspect
import os
import re
import select
import signal
import subprocess
import sys

import pytest
import yaml
from gnuradio import gr, unipolar
from gnuradio.grc.core.platform import Platform

from helpers import HANG_S, ROOT, python

BLOCKS = [name for name in unipolar.__all__ if inspect.isclass(getattr(unipolar, name))]
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))


@pytest.fixture(scope="module")
def platform():
    made = Platform(version=gr.version(), prefs=gr.prefs())
    made.build_library()
    return made


def placed(platform, name, **values):
    flowgraph = platform.make_flow_graph()
    block = flowgraph.new_block(f"unipolar_{name}")
    for key, value in ({"id": "block"} | values).items():
        block.params[key].set_value(value)
    flowgraph.rewrite()
    flowgraph.validate()
    return block, [
        error for _, error in block.iter_error_messages() if "not connected" not in error
    ]


def test_every_public_block_has_a_definition_and_no_other_has():
    assert sorted(path.name for path in (ROOT / "grc").glob("*.block.yml")) == [
        f"unipolar_{name}.block.yml" for name in BLOCKS
    ]


@pytest.mark.parametrize("name", BLOCKS)
def test_a_definition_instantiates_and_matches_python(platform, name, air):
    block, errors = placed(platform, name, **({"device": air} if name.startswith("usrp") else {}))
    assert not errors
    assert block.category == ["Unipolar OFDM"]
    made = eval(block.templates.render("make"))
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


def test_the_stubs_and_the_definitions_have_the_bindings_defaults(platform):
    for stub in ast.parse((ROOT / "python/unipolar/_native.pyi").read_text()).body:
        if not isinstance(stub, ast.ClassDef) or stub.name not in BLOCKS:
            continue
        bound, signature = getattr(unipolar, stub.name), stub.body[0].args
        found = re.findall(r"(\w+): [^=]+ = ([^,)]+)", bound.__init__.__doc__.partition(",")[2])
        defaults = {key: ast.literal_eval(value) for key, value in found}
        names = [argument.arg for argument in signature.args[1:] + signature.kwonlyargs]
        assert (
            dict(
                zip(
                    names,
                    map(ast.literal_eval, signature.defaults + signature.kw_defaults),
                    strict=True,
                )
            )
            == defaults
        )
        assert {method.name for method in stub.body[1:]} == {
            key for key in vars(bound) if key[0] != "_"
        }
        assert (
            eval(
                placed(platform, stub.name)[0]
                .templates.render("make")
                .replace(f"unipolar.{stub.name}", "dict")
            )
            == defaults
        )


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
        ("usrp_tx", {"padding": "200.0"}),
        ("packet_tx", {"padding": "2**21"}),
        ("radio_channel", {"snr_db": "-120"}),
        ("radio_channel", {"echoes": "[(-6, 3)]"}),
        ("intensity_channel", {"saturation": "-1"}),
        ("equalizer", {"symbols": "65536"}),
        ("frame_synchronizer", {"symbols": "40000"}),
    ],
)
def test_grc_catches_a_bad_value_before_the_run(platform, name, values):
    (error,) = placed(platform, name, **values)[1]
    assert "Assertion" in error
    assert "failed" in error


def test_the_block_reference_is_current(tmp_path):
    python(ROOT / "cmake/block_help.py", "reference", tmp_path / "blocks.md")
    assert (tmp_path / "blocks.md").read_text() == (ROOT / "docs/blocks.md").read_text(), (
        "./run docs"
    )


def expect_line(process, text):
    seen = b""
    while text.encode() not in seen:
        assert select.select([process.stdout], [], [], HANG_S)[0], seen
        more = os.read(process.stdout.fileno(), 4096)
        assert more, seen
        seen += more
    assert b"Traceback" not in seen


@contextlib.contextmanager
def running(*words):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(list(map(str, words)), start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGTERM)


@pytest.fixture
def compiled(tmp_path):
    # Two runs of grcc at once can spoil the cache that they share in the home folder.
    at_home = os.environ | {"HOME": str(tmp_path)}

    def grcc(name):
        subprocess.run(
            ["grcc", "-o", tmp_path, ROOT / f"examples/{name}.grc"], env=at_home, check=True
        )
        return tmp_path / f"{name}.py"

    return grcc


@pytest.fixture
def window(compiled):
    def show(name, condition, device=""):
        return running(
            "xvfb-run",
            "-a",
            sys.executable,
            ROOT / "tests/run_example.py",
            compiled(name),
            device,
            condition,
        )

    return show


def test_each_example_is_run_below():
    source = (ROOT / "tests/test_grc.py").read_text()
    assert all(f'"{path.stem}"' in source for path in EXAMPLES)


@pytest.mark.parametrize(
    ("name", "condition"),
    [
        # At 15 dB the closed form gives 4.4e-3, and the paper's filters make that 3.4e-4.
        ("flip_chain", "2e-4 < top.error_rate < 5e-4"),
        ("flip_and_aco", "4e-3 < top.flip_error_rate < 5e-3 > top.aco_error_rate > 4e-3"),
        ("usrp_chain", "0 < top.error_rate < 1e-3"),
        ("optical_link", "top.rx_packets_ok >= 20 and top.rx_packets_bad == 0"),
    ],
    ids=lambda value: value if value.isidentifier() else "",
)
def test_an_example_decodes(window, air, name, condition):
    with window(name, condition, air if name == "usrp_chain" else "") as example:
        expect_line(example, "it holds")


def test_the_receiver_example_hears_the_transmitter_example(window, air):
    with window("usrp_transmitter", "top.tx_count > 0", air) as sender:
        expect_line(sender, "it holds")
        with window(
            "usrp_receiver", "top.rx_packets_ok >= 20 and 20 < top.rx_snr_db < 30", air
        ) as receiver:
            expect_line(receiver, "it holds")


def test_the_loopback_script():
    lines = python(ROOT / "apps/loopback.py").splitlines()
    assert [line.split("dB  ")[1] for line in lines] == [f"b'packet {n}'" for n in range(10)]


def test_the_transmitter_and_receiver_scripts(air):
    with running(sys.executable, ROOT / "apps/receiver.py", "--device", air) as receiver:
        expect_line(receiver, "listening")
        python(
            ROOT / "apps/transmitter.py", "--device", air, "--freq", "915M", input="one\n\x1btwo\n"
        )
        expect_line(receiver, r"b'\x1btwo\n'")


def test_no_script_imports_qt():
    assert not any(re.search("qt", path.read_text(), re.I) for path in (ROOT / "apps").glob("*.py"))


@pytest.mark.parametrize("form", ["script", "flowgraph"])
def test_ping_and_a_megabyte_of_tcp_cross_the_ip_link(compiled, air, form):
    script = compiled("ip_link") if form == "flowgraph" else ROOT / "apps/ip_link.py"
    printed = python(ROOT / "tests/ip_link_trial.py", script, air)
    print(printed)
    assert "10 received, 0% packet loss" in printed
    assert "1000000 bytes arrived intact" in printed
