# SPDX-License-Identifier: GPL-3.0-or-later
"""Dependencies point one way."""

import ast
import graphlib
import re
from collections import defaultdict

from helpers import ROOT

PACKAGE = ROOT / "python/unipolar"


# These folders only group their contents, so each entry of theirs counts as a unit of its own.
GROUPS = ("_blocks", "_common", "_tools")


def unit_of(parts):
    return ".".join(parts[: 2 if parts[0] in GROUPS else 1])


def python_dependencies():
    """What each module or package of `unipolar` imports from the others."""
    paths = {p: p.relative_to(PACKAGE).with_suffix("").parts for p in PACKAGE.rglob("*.py")}
    units, graph = {unit_of(parts) for parts in paths.values()}, defaultdict(set)
    for path, parts in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = [*parts[: -node.level], *filter(None, (node.module or "").split("."))]
                imported = {unit_of([*source, alias.name]) for alias in node.names}
                graph[unit_of(parts)] |= (imported & units) - {unit_of(parts)}
    return graph


def test_no_two_packages_import_each_other():
    graph = python_dependencies()
    assert {"recordings", "_tools.search"} <= graph["_tools.pipelines"]
    graphlib.TopologicalSorter(graph).prepare()


def test_recordings_knows_no_receiver():
    graph, reached, fresh = python_dependencies(), set(), {"recordings"}
    while fresh:
        reached |= fresh
        fresh = set().union(*(graph[unit] for unit in fresh)) - reached
    assert "_common.files" in reached
    assert not reached & {"modem", "radio", "_survey", "_diagnosis"}


def test_the_library_needs_no_tool_but_the_doctor():
    library = {unit: used for unit, used in python_dependencies().items() if "_tools" not in unit}
    assert {unit for unit in set().union(*library.values()) if "_tools" in unit} == {
        "_tools.doctor"
    }


def test_only_the_commands_know_the_arguments():
    users = {
        unit_of(p.relative_to(PACKAGE).with_suffix("").parts)
        for p in PACKAGE.rglob("*.py")
        if "argparse" in p.read_text()
    }
    assert users == {"_tools.commands", "_tools.doctor"}


def test_the_cpp_folders_include_one_way():
    graph = defaultdict(set)
    for path in (ROOT / "lib").rglob("*.[ch]*"):
        own = path.relative_to(ROOT / "lib").parts[0]
        graph[own] |= set(re.findall(r'#include "(\w+)/', path.read_text())) - {own}
    assert "ofdm" in graph["modem"]
    graphlib.TopologicalSorter(graph).prepare()


def test_no_test_imports_another():
    tests = list((ROOT / "tests").rglob("test_*.py"))
    assert len(tests) > 30
    assert [p.name for p in tests if re.search(r"^(from|import) test_", p.read_text(), re.M)] == []
