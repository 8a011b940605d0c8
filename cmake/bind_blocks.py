# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes the blocks' Python bindings from their public headers.

bind_blocks.py OUT HEADER...
"""

import json
import re
import sys
from pathlib import Path

# How many arguments Python takes by position, where the rule in keywords() does not hold.
POSITIONAL = {
    "dco_demodulator": 3,
    "dco_modulator": 3,
    "negative_clipper": 0,
    "threshold_detector": 3,
}
# These blocks get their keywords and their setters from the table of settings.
FROM_SETTINGS = {"packet_tx": "with_tx_settings", "packet_rx": "with_rx_settings"}
# The methods that follow this line in a header are not bound.
CPP_ONLY = "// For C++ only"

PARAMETER = re.compile(r"(?P<type>[^=]+) (?P<name>\w+)(?: = (?P<default>.+))?")
METHOD = re.compile(r"((?: */// .*\n)*) *virtual .*?(\w+)\(([^)]*)\)")


def parameters(text: str) -> list[re.Match[str]]:
    """The type, the name and the default of each parameter in a declaration's brackets."""
    found = []
    for parameter in filter(None, " ".join(text.split()).split(", ")):
        if not (parts := PARAMETER.fullmatch(parameter)):
            sys.exit(f"cannot read the parameter '{parameter}'")
        found.append(parts)
    return found


def python_default(parameter: re.Match[str]) -> str:
    """Where C++ has no default, as for fft_len, Python has that of the table of settings."""
    if parameter["default"] is None:
        return f"tx_settings().{parameter['name']}"
    if parameter["default"] == "{}":
        return "py::none()" if "optional" in parameter["type"] else "py::tuple()"
    return f"std::decay_t<{parameter['type']}>({parameter['default']})"


def keywords(block: str, header: str) -> list[str]:
    """By position, a block takes its first argument, and cp_len if that comes second."""
    (listed,) = re.findall(r"static sptr make\((.*?)\);", header, re.S)
    words = [f'"{p["name"]}"_a = {python_default(p)}' for p in parameters(listed)]
    positional = POSITIONAL.get(block, 2 if "cp_len" in listed else 1)
    if positional < len(words):
        words.insert(positional, "py::kw_only()")
    return words


def binding(block: str, header: str) -> str:
    text = f"py::class_<{block}, gr::block, std::shared_ptr<{block}>>"
    text += f'(module, "{block}", py::multiple_inheritance())'
    if block in FROM_SETTINGS:
        text = f"{FROM_SETTINGS[block]}({text})"
    else:
        text += f"\n.def(py::init(&{block}::make), {', '.join(keywords(block, header))})"
    for comment, method, listed in METHOD.findall(header.partition(CPP_ONLY)[0]):
        if not comment:
            sys.exit(f"{block}::{method}() needs a comment, which becomes its docstring")
        names = "".join(f'"{p["name"]}"_a, ' for p in parameters(listed))
        docstring = json.dumps(" ".join(comment.replace("///", "").split()))
        text += f'\n.def("{method}", &{block}::{method}, {names}{docstring})'
    return text + ";\n"


def main(target: str, *paths: str) -> None:
    headers = {Path(path).stem: Path(path).read_text("utf-8") for path in paths}
    blocks = {name: text for name, text in headers.items() if "static sptr make" in text}
    Path(target).write_text(
        "// Made from the public headers by cmake/bind_blocks.py. Do not edit.\n"
        + "".join(f"#include <gnuradio/unipolar/{name}.h>\n" for name in blocks)
        + "void bind_from_headers(py::module& module)\n{\nusing namespace gr::unipolar;\n"
        + "".join(binding(name, header) for name, header in blocks.items())
        + f'module.attr("__all__") = std::vector<std::string>{{{json.dumps([*blocks])[1:-1]}}};\n'
        + "}\n"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
