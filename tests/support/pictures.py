# SPDX-License-Identifier: GPL-3.0-or-later
"""xvfb-run -a -s "-screen 0 1600x1000x24" ./run python tests/support/pictures.py FOLDER EXAMPLE...

Draws each example as GRC shows it, then runs it and takes a picture of its window. The pictures
go in FOLDER as EXAMPLE-grc.png and EXAMPLE-running.png, from where docs/figures gets them.
"""

# ruff: noqa: E402, I001 (GRC's modules load only in this order)
import subprocess
import sys
import tempfile
from pathlib import Path

import gi

for library, version in (("Gtk", "3.0"), ("PangoCairo", "1.0")):
    gi.require_version(library, version)

from gnuradio import gr
from gnuradio.grc.gui.Platform import Platform
from gnuradio.grc.gui import Actions
from gnuradio.grc.gui.Application import Application
from gnuradio.grc.gui.MainWindow import MainWindow
from gnuradio.grc.gui.Utils import make_screenshot

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
RUN = """
import importlib, os, sys
from gnuradio import qtgui
from pyqtgraph.Qt import QtCore
folder, name, picture = sys.argv[1:]
sys.path.append(folder)
sys.argv[1:] = []
example = importlib.import_module(name)

def photographed(**options):
    top = getattr(example, name)(**options)
    QtCore.QTimer.singleShot(6000, lambda: os._exit(not top.grab().save(picture)))
    return top

example.main(photographed)
"""

folder, *names = sys.argv[1:]
platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
platform.build_library()
application = Application([], platform)
application.register()
window = MainWindow(application, platform)
for name in dir(Actions):
    if name.startswith(("TOGGLE_SHOW", "TOGGLE_HIDE", "TOGGLE_AUTO")):
        getattr(Actions, name).load_from_preferences()
for name in names:
    flowgraph = platform.make_flow_graph(str(EXAMPLES / f"{name}.grc"))
    flowgraph.rewrite()
    flowgraph.validate()
    assert flowgraph.is_valid(), flowgraph.get_error_messages()
    flowgraph.update_elements_to_draw()
    flowgraph.create_labels()
    flowgraph.create_shapes()
    make_screenshot(flowgraph, f"{folder}/{name}-grc.png")
    with tempfile.TemporaryDirectory() as scratch:
        platform.Generator(flowgraph, scratch).write()
        picture = f"{folder}/{name}-running.png"
        subprocess.run([sys.executable, "-c", RUN, scratch, name, picture], check=True, timeout=99)
