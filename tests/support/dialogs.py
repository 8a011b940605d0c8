# SPDX-License-Identifier: GPL-3.0-or-later
"""GRC's own reading of a block's dialog."""

import functools
import inspect

from gnuradio import gr
from gnuradio.grc.core.Config import Config
from gnuradio.grc.core.platform import Platform


@functools.cache
def platform():
    wants_prefix = "install_prefix" in inspect.signature(Config).parameters
    prefix = {"install_prefix": gr.prefix()} if wants_prefix else {}
    made = Platform(version=gr.version(), prefs=gr.prefs(), **prefix)
    made.build_library()
    return made


def placed(name, **values):
    flowgraph = platform().make_flow_graph()
    block = flowgraph.new_block(f"unipolar_{name}")
    for key, value in ({"id": "block"} | values).items():
        block.params[key].set_value(value)
    flowgraph.rewrite()
    flowgraph.validate()
    return block, [
        error for _, error in block.iter_error_messages() if "not connected" not in error
    ]
