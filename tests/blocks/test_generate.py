# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block in each of GRC's generate modes, bypassed, and with its Advanced tab filled in."""

import inspect
import os

import pytest
from gnuradio import unipolar

from dialogs import platform
from helpers import python

BLOCKS = [name for name in unipolar.__all__ if inspect.isclass(getattr(unipolar, name))]
ADVANCED = {"alias": "named_{}", "affinity": "0", "minoutbuf": "20000", "maxoutbuf": "200000"}


def add(flowgraph, key, /, **values):
    block = flowgraph.new_block(key)
    for name, value in ({"id": f"block_{len(flowgraph.blocks)}"} | values).items():
        block.params[name].set_value(value)
    flowgraph.rewrite()
    return block


def canvas(mode, names, air, folder, advanced=False):
    """Each block between stock sources and sinks. Returns the flowgraph and our blocks."""
    flowgraph, ours = platform().make_flow_graph(), []
    flowgraph.grc_file_path = str(folder / "canvas.grc")
    for key, value in {"id": "canvas", "generate_options": mode, "run_options": "run"}.items():
        flowgraph.options_block.params[key].set_value(value)
    for name in names:
        values = {"device": air} if name.startswith("usrp") else {}
        values |= {"link": {"key": "none"}, "profile_sink": {"path": f"{folder}/p.json"}}.get(
            name, {}
        )
        ours.append(block := add(flowgraph, f"unipolar_{name}", id=name, **values))
        for key in ADVANCED.keys() & block.params.keys() if advanced else ():
            block.params[key].set_value(ADVANCED[key].format(name))
        for port in (port for port in block.active_sinks if not port.optional):
            if port.domain == "stream":
                zeros = add(flowgraph, "blocks_null_source", type=port.dtype)
                source = add(flowgraph, "blocks_head", type=port.dtype, num_items="30000")
                flowgraph.connect(zeros.sources[0], source.sinks[0])
            else:
                source = add(flowgraph, "blocks_message_strobe", period="300")
            flowgraph.connect(source.sources[0], port)
        for port in block.active_sources:
            if port.domain == "stream":
                flowgraph.connect(
                    port, add(flowgraph, "blocks_null_sink", type=port.dtype).sinks[0]
                )
            else:
                flowgraph.connect(port, add(flowgraph, "blocks_message_debug").sinks[1])
    return flowgraph, ours


def errors_of(flowgraph):
    flowgraph.rewrite()
    flowgraph.validate()
    return [error for _, error in flowgraph.iter_error_messages()]


RUN = """
import sys, time
sys.path.insert(0, sys.argv[1])
from gnuradio import gr, qtgui
from pyqtgraph.Qt import QtWidgets
import canvas
application = QtWidgets.QApplication([])
flowgraph = made = canvas.canvas()
if not isinstance(made, gr.top_block):
    flowgraph = gr.top_block()
    flowgraph.connect(made)
flowgraph.start()
while not made.packet_source.packets_sent() > 2:
    application.processEvents()
    time.sleep(0.02)
flowgraph.stop()
flowgraph.wait()
print(made.flip_framer.alias(), made.packet_source.alias())
"""


@pytest.mark.parametrize(
    ("mode", "variant"),
    [
        *((mode, "advanced") for mode in ("qt_gui", "no_gui", "hb", "hb_qt_gui")),
        ("no_gui", "bypassed"),
    ],
)
@pytest.mark.slow
def test_all_blocks_generate_and_run(mode, variant, air, tmp_path, monkeypatch):
    monkeypatch.setattr(platform().config, "hier_block_lib_dir", str(tmp_path))
    names = [name for name in BLOCKS if name != "rx_monitor" or "qt" in mode]
    flowgraph, ours = canvas(mode, names, air, tmp_path, advanced=variant == "advanced")
    for block in ours if variant == "bypassed" else ():
        if block.name not in ("flip_framer", "packet_source"):
            assert block.set_bypassed() or not block.key.endswith(("_filter", "mmse_combiner"))
    assert errors_of(flowgraph) == []
    platform().Generator(flowgraph, str(tmp_path)).write()
    said = python("-c", RUN, tmp_path, env=os.environ | {"QT_QPA_PLATFORM": "offscreen"})
    assert ("named_flip_framer named_packet_source" in said) == (variant == "advanced")


@pytest.mark.parametrize("mode", ["no_gui", "hb"])
def test_the_monitor_is_refused_where_there_is_no_window(mode, tmp_path):
    assert any(mode in error for error in errors_of(canvas(mode, ["rx_monitor"], "", tmp_path)[0]))


WINDOW = """
import importlib, sys, time
QtWidgets = importlib.import_module(sys.argv[1] + ".QtWidgets")
from gnuradio import gr, unipolar
application, flowgraph, monitor = QtWidgets.QApplication([]), gr.top_block(), unipolar.rx_monitor()
transmitter, receiver = unipolar.packet_tx(), unipolar.packet_rx()
flowgraph.msg_connect(unipolar.packet_source("<b>plain"), "pdus", transmitter, "pdus")
flowgraph.connect(transmitter, receiver)
for port in ("pdus", "symbols", "stats"):
    flowgraph.msg_connect(receiver, port, monitor, port)
window = monitor.widget()
window.show()
flowgraph.start()
while not (window.labels["text"].text() and monitor.view()["points"].size):
    application.processEvents()
    time.sleep(0.02)
window.refresh()
image = window.grab().toImage()
colours = {image.pixelColor(x, y).name() for x in range(400) for y in range(150, image.height())}
print(isinstance(window, QtWidgets.QWidget), "#0072b2" in colours, window.labels["text"].text())
flowgraph.stop()
flowgraph.wait()
"""


@pytest.mark.parametrize("binding", ["PyQt5", "PyQt6"])
@pytest.mark.quick("PyQt5")
def test_the_monitors_window_draws_packets_from_messages_alone(binding):
    said = python("-c", WINDOW, binding, env=os.environ | {"QT_QPA_PLATFORM": "offscreen"})
    assert said.strip() == "True True Latest packet: <b>plain"
