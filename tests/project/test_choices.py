# SPDX-License-Identifier: GPL-3.0-or-later
"""GRC's drop-downs, the flags and the docs all offer what the modem's own lists hold."""

import re

import pytest
import yaml
from gnuradio.unipolar import _native
from gnuradio.unipolar._common.settings import combiners_of

from helpers import ROOT, command

LISTS = {
    "scheme": _native.SCHEMES,
    "modulation": _native.MODULATIONS,
    "fec": _native.FECS,
    "combiner": _native.COMBINERS,
    "detector": _native.DETECTORS,
    "pulse": _native.PULSES,
    "effort": _native.EFFORTS,
}
PACKET_BLOCKS = ("packet_tx", "packet_rx", "usrp_tx", "usrp_rx")
CHAIN_BLOCKS = ("packet_encoder", "burst_framer", "burst_receiver", "packet_decoder")


@pytest.mark.parametrize("path", sorted((ROOT / "grc").glob("*.block.yml")), ids=lambda p: p.name)
def test_the_drop_downs(path):
    definition = yaml.safe_load(path.read_text())
    assert path.name == f"{definition['id']}.block.yml"
    for parameter in definition.get("parameters", ()):
        wanted = LISTS.get(parameter["id"])
        if parameter["id"] == "scheme" and definition["id"].endswith(CHAIN_BLOCKS):
            wanted = ["flip", "aco", "dco"]
        elif parameter["id"] == "scheme" and not definition["id"].endswith(PACKET_BLOCKS):
            has_pairs = "layered" not in definition["id"]
            wanted = [
                scheme
                for scheme in wanted
                if "iterative" in combiners_of(scheme)
                and has_pairs == ("mmse" in combiners_of(scheme))
            ]
        if parameter["id"] == "combiner" and "layered" in definition["id"]:
            wanted = combiners_of("laco")
        if wanted:
            offered = {str(option).strip("'\"") for option in parameter["options"]}
            assert offered - {"auto"} == set(wanted) - {"auto"}


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("tx", "scheme mod fec pulse"),
        ("rx", "scheme combiner detector effort"),
        ("ber", "scheme mod combiner"),
    ],
)
def test_the_flags(name, flags):
    text = command(name, "--help").stdout
    for flag in flags.split():
        offered = re.search(rf"--{flag} {{(.*?)}}", text)[1].split(",")
        assert set(offered) - {"auto"} == set(LISTS[{"mod": "modulation"}.get(flag, flag)]) - {
            "auto"
        }


def test_the_frame_format_gives_each_choice_its_number():
    text = (ROOT / "docs/frame-format.md").read_text().lower()
    for key, label in (("scheme", "scheme"), ("modulation", "modulation"), ("fec", "code")):
        cell = (
            re.findall(rf"\| {label}: (0 .*?) \|", text)[-1].replace("-", "").replace("rate ", "")
        )
        assert cell.replace("ldpc ", "ldpc-").split(", ") == [
            f"{number} {name}" for number, name in enumerate(LISTS[key])
        ]


def test_no_code_outside_a_schemes_own_file_asks_which_scheme_or_code_it_has():
    names = "|".join(map(re.escape, (*_native.SCHEMES, *_native.FECS)))
    question = re.compile(rf'[!=]= "({names})"|"({names})" (not )?in \w')
    sources = [path for folder in ("lib", "python") for path in (ROOT / folder).rglob("*.[chp]*")]
    assert len(sources) > 100
    assert [p.name for p in sources if p.suffix != ".pyc" and question.search(p.read_text())] == []
