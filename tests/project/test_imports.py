# SPDX-License-Identifier: GPL-3.0-or-later
"""Dependencies point one way."""

import ast
import graphlib
import re
from collections import defaultdict

from helpers import ROOT

PACKAGE = ROOT / "python/unipolar"


def python_dependencies():
    """What each module or package of `unipolar` imports from the others."""
    units = {path.stem for path in PACKAGE.iterdir()}
    graph = defaultdict(set)
    for path in PACKAGE.rglob("*.py"):
        *folders, _ = parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level > len(folders):
                names = [node.module.split(".")[0]] if node.module else [a.name for a in node.names]
                graph[parts[0]] |= {name for name in names if name in units} - {parts[0]}
    return graph


def test_no_two_packages_import_each_other():
    graph = python_dependencies()
    assert {"recordings", "_search"} <= graph["_pipelines"]
    graphlib.TopologicalSorter(graph).prepare()


def test_recordings_knows_no_receiver():
    graph, reached, fresh = python_dependencies(), set(), {"recordings"}
    while fresh:
        reached |= fresh
        fresh = set().union(*(graph[unit] for unit in fresh)) - reached
    assert "_files" in reached
    assert not reached & {"modem", "radio", "_search", "_diagnosis", "_pipelines"}


def test_only_the_commands_know_the_arguments():
    users = {
        p.relative_to(PACKAGE).parts[0]
        for p in PACKAGE.rglob("*.py")
        if "argparse" in p.read_text()
    }
    assert users == {"_commands", "_doctor.py"}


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
