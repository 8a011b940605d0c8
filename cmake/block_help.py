# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the help text in grc/, the one source for GRC, Python and docs/blocks.md.

block_help.py facts OUT KEY=VALUE...   what the package knows of its build
block_help.py reference OUT            the block reference
"""

import json
import sys
from pathlib import Path
from typing import Any

import yaml

GRC = Path(__file__).parent.parent / "grc"
INTRODUCTION = """# Block reference

Every block is in GRC under **Unipolar OFDM**, and in Python as `unipolar.NAME`. N is
`fft_len`, and FFTs are unitary. Ports are plain streams. A block that counts positions in
a symbol starts again at each `frame_start` tag.

This page is made from `grc/` by `./run docs`.
"""


def definitions() -> dict[str, dict[str, Any]]:
    found = (yaml.safe_load(path.read_text("utf-8")) for path in sorted(GRC.glob("*.block.yml")))
    return {block["id"].removeprefix("unipolar_"): block for block in found}


def reference() -> str:
    sections = [INTRODUCTION]
    for name, block in definitions().items():
        sections.append(f"## {name}\n\n{block['documentation'].strip()}\n")
        rows = [
            f"| `{p['id']}` | {p['label']} | `{p['default']}` | {', '.join(p.get('options', ()))} |"
            for p in block.get("parameters", ())
            if p["id"] != "gui_hint"
        ]
        if rows:
            head = ["| argument | in GRC | default | choices |", "| --- | --- | --- | --- |"]
            sections.append("\n".join([*head, *rows, ""]))
    return "\n".join(sections)


def facts(pairs: list[str]) -> str:
    known: dict[str, Any] = dict(pair.split("=", 1) for pair in pairs)
    known["python"] = sys.executable
    known["python_version"] = "{}.{}".format(*sys.version_info)
    known["help"] = {name: block["documentation"].strip() for name, block in definitions().items()}
    return json.dumps(known, indent=1)


if __name__ == "__main__":
    job, target, *rest = sys.argv[1:]
    Path(target).write_text(reference() if job == "reference" else facts(rest), "utf-8")
