# SPDX-License-Identifier: GPL-3.0-or-later
"""stubs.py PACKAGE: writes the type stubs of the extension modules that were just built there.

pybind11 gives each function's signature as the first line of its docstring.
"""

import importlib
import re
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from from_settings import TABLE, TYPES

HEAD = """# Made from the bindings by cmake/stubs.py. Do not edit.
# mypy: ignore-errors
import collections.abc
import typing
from typing import Any, Callable, Dict, List, Optional, Sequence, Tuple, TypedDict, Union

import numpy
import numpy.typing
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._common.user_code import Combiner
from ._common.profiles import FileName
from ._common.setting_table import OwnScheme
"""


def annotation(text: str, module: str) -> str:
    """Types that have no stubs of their own, such as GNU Radio's, become Any."""
    text = text.replace(f"built.{module}.", "").replace("built.", "")
    text = re.sub(r"numpy\.ndarray\[", "NDArray[", text)
    return re.sub(r"\b(object|handle|(gnuradio|pmt)\.[\w.]+|\w+(::\w+)+)\b", "Any", text)


def function(name: str, bound: Any, module: str) -> str:
    arguments, result = bound.__doc__.splitlines()[0].rsplit(" -> ", 1)
    arguments = arguments[arguments.index("(") :]
    # An argument may be anything that converts to the list or the array.
    arguments = re.sub(r"numpy\.ndarray\[[\w.]+\]", "ArrayLike", arguments)
    arguments = re.sub(r"\b[Ll]ist\[", "Sequence[", arguments)
    return f"def {name}{annotation(f'{arguments} -> {result}', module)}: ..."


def members(owner: Any, module: str) -> Iterator[str]:
    for name in vars(owner):
        if name.startswith(("__", "_pybind11")) and name != "__init__":
            continue
        item = getattr(owner, name)
        if isinstance(item, type):
            is_block = any(base.__name__ == "basic_block" for base in item.__mro__)
            yield f"\nclass {name}{'(gr.basic_block)' * is_block}:"
            yield from (f"    {line}" for line in (*members(item, module), "..."))
        elif isinstance(item, property):
            yield from ("@property", function(name, item.fget, module))
        elif callable(item) and " -> " in item.__doc__:  # a class may have no constructor
            yield function(name, item, module)
        elif isinstance(item, tuple):
            yield f"{name}: tuple[{type(item[0]).__name__}, ...]"
        elif isinstance(item, list):
            yield f"{name}: list[{type(item[0]).__name__}]"
        elif isinstance(item, int | float | str):
            yield f"{name}: {type(item).__name__}"


def keywords(end: str) -> Iterator[str]:
    """The settings that modem.py takes by keyword alone."""
    yield f"\nclass {end.title()}Keywords(TypedDict, total=False):"
    for setting in TABLE["settings_of"](end)[2:]:
        if setting.name not in TABLE["BLOCK_ONLY"]:
            yield f"    {setting.name}: {TYPES[setting.type].stub}"


def stub(module: str) -> Iterator[str]:
    yield HEAD
    if module == "_native":
        yield from (*keywords("tx"), *keywords("rx"), "")
    try:
        built = importlib.import_module(f"built.{module}")
    except ImportError as error:  # the build goes on, so that the doctor can name the cause
        print(f"{module} gets no types: {error}. Run gr_unipolar doctor", file=sys.stderr)
        yield "def __getattr__(name: str) -> Any: ..."
        return
    if hasattr(built, "__all__"):
        yield f"__all__ = {list(built.__all__)}"
    yield from members(built, module)


if __name__ == "__main__":
    package = Path(sys.argv[1])
    # Under this name the modules load without the rest of the package.
    sys.modules["built"] = types.ModuleType("built")
    sys.modules["built"].__path__ = [str(package)]
    for name in ("_native", "_runtime"):
        (package / f"{name}.pyi").write_text("\n".join(stub(name)) + "\n")
