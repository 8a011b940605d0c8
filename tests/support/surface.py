# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the public surface, one fact to a line: what a user's program may rely on.

A release freezes this list as tests/data/vN/surface.txt. test_promises.py lists what a later
release has taken from it.
"""

import argparse
import importlib
import inspect
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from gnuradio import unipolar
from gnuradio.unipolar._tools import commands

from helpers import COMMAND, ROOT


def parameters(function):
    """Name, position (None for a keyword alone) and default of each parameter."""
    if inspect.isfunction(function):
        for position, item in enumerate(inspect.signature(function).parameters.values()):
            default = "" if item.default is item.empty else repr(item.default)
            yield item.name, position if item.kind <= item.POSITIONAL_OR_KEYWORD else None, default
        return
    # pybind11 gives its signature only in the docstring.
    text = re.search(r"\((.*)\) ->", function.__doc__)[1]
    by_keyword = False
    for position, item in enumerate(re.split(r", (?=\*|\w+: )", text)):
        by_keyword |= item == "*"
        if item != "*":
            yield item.split(":")[0], None if by_keyword else position, item.partition(" = ")[2]


def callable_facts(path, function):
    yield f"python {path}"
    found = [item for item in parameters(function) if not item[0].startswith("_")]
    needed = [name for name, _, default in found if not default and name != "modem"]
    yield f"python {path} needs {needed}"
    for name, position, default in found:
        yield f"python {path} takes {name}" + (f"={default}" if default else "")
        if position is not None:
            yield f"python {path} takes {name} at {position}"


def python_facts(module, prefix):
    for name in sorted({*module.__all__, *(["theory"] if module is unipolar else [])}):
        item, path = getattr(module, name), f"{prefix}.{name}"
        if inspect.ismodule(item):
            yield from python_facts(item, path)
        elif inspect.isclass(item):
            ours = [base for base in item.__mro__ if "unipolar" in base.__module__]
            for method in sorted({key for base in ours for key in vars(base)}):
                if method[0] != "_" or method == "__init__":
                    function = getattr(item, method, None)
                    yield from (
                        callable_facts(f"{path}.{method}", function)
                        if inspect.isroutine(function)
                        else [f"python {path}.{method}"]
                    )
        else:
            yield from callable_facts(path, item) if callable(item) else [f"python {path}"]


def grc_facts():
    for path in sorted((ROOT / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        for item in block.get("parameters", ()):
            yield f"grc {block['id']} {item['id']}={item.get('default')}"
            yield from (
                f"grc {block['id']} {item['id']} may be {o}" for o in item.get("options", ())
            )
        for side in ("inputs", "outputs"):
            for number, port in enumerate(block.get(side, ())):
                yield f"grc {block['id']} {side} {port.get('id', number)} {port['domain']}"


def flag_facts(name):
    """In a process of its own, since gr-uhd and pyuhd may not share one."""
    parser = argparse.ArgumentParser()
    importlib.import_module(f"{commands.__name__}.{name}").add_arguments(parser)
    for action in parser._actions:
        for flag in action.option_strings or [action.metavar]:
            yield f"flag {name} {flag} takes {1 if action.nargs is None else action.nargs}"
            if action.nargs in ("+", "?"):
                yield f"flag {name} {flag} takes 1"
            yield from (f"flag {name} {flag} may be {choice}" for choice in action.choices or ())


def key_paths(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")


def json_facts(folder):
    def output(*words):
        return subprocess.run(
            [COMMAND, *words], cwd=folder, capture_output=True, check=False
        ).stdout

    samples = output("tx", ROOT / "LICENSE", "--out", "-")
    (folder / "a.cf32").write_bytes(output("tx", __file__, "--out", "-") + samples[:400_000])
    radio = (
        "--device",
        f"type=virtual,pace=fast,air={folder.name.replace('_', '')}",
        "--freq",
        "915M",
    )
    for name, *words in (
        ("rx", "--in", "a.cf32", "--out", "copy"),
        ("ber", "--snr", "5"),
        ("probe", *radio),
        ("ota", *radio, "--packets", "2", "--tx-gain", "40"),
    ):
        yield from key_paths(json.loads(output(name, *words, "--json")), f"json {name}")


def facts():
    yield from python_facts(unipolar, "unipolar")
    yield from grc_facts()
    for name in commands.COMMANDS:
        yield f"command {name}"
        if name != "doctor":
            yield from subprocess.check_output(
                [sys.executable, __file__, name], text=True
            ).splitlines()
    with tempfile.TemporaryDirectory() as folder:
        yield from json_facts(Path(folder))


if __name__ == "__main__":
    print(*dict.fromkeys(flag_facts(sys.argv[1]) if sys.argv[1:] else facts()), sep="\n")
