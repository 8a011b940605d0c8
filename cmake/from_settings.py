# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes what follows from the table of settings, python/unipolar/_common/setting_table.py.

from_settings.py headers FOLDER     the C++ structures and their bindings, when CMake configures
from_settings.py grc FOLDER         the modem's part of four block definitions, for ./run docs
"""

import json
import re
import runpy
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parent.parent
TABLE = runpy.run_path(str(ROOT / "python/unipolar/_common/setting_table.py"))
NOTICE = "Made from setting_table.py by cmake/from_settings.py. Do not edit."
# In a block definition, this line starts the generated end of a list.
MARK = "# ./run docs makes the rest of this list from setting_table.py.\n"


class Spelling(NamedTuple):
    """One type of the table, in each language."""

    cpp: str
    stub: str
    grc: str
    # The type that the bindings convert a Python value to, if that is not `cpp`.
    bound: str = ""
    # For a setting that may be a user's Python code, the call that makes `cpp` of `bound`.
    converted: str = "{value}"


TYPES: dict[Any, Spelling] = {
    bool: Spelling("bool", "bool", "bool"),
    int: Spelling("int", "int", "real"),  # a slider in GRC gives floats
    float: Spelling("double", "float", "real"),
    str: Spelling("std::string", "str", "string"),
    int | None: Spelling("std::optional<int>", "int | None", "raw"),
    float | None: Spelling("std::optional<double>", "float | None", "raw"),
    float | str: Spelling("number_or_word", "float | str", "raw"),
    str | Callable[..., Any]: Spelling(
        "word_or_function", "str | Combiner", "string", "py::object", "combiner_of({value}, caller)"
    ),
    str | TABLE["OwnScheme"]: Spelling(
        "word_or_scheme",
        "str | OwnScheme",
        "string",
        "py::object",
        "scheme_of({value}, fft_len, caller)",
    ),
    Any: Spelling("std::vector<float>", "FileName | ArrayLike | None", "file_open", "Profile"),
}


def lines(items: Iterable[str], indent: str = "") -> str:
    return "".join(f"{indent}{item}\n" for item in items)


def sentence(setting: Any) -> str:
    unit = f" ({setting.unit})" if setting.unit else ""
    return f"{setting.help[0].upper()}{setting.help[1:]}{unit}."


def cpp_default(setting: Any, end: str, none: str) -> str:
    value = setting.default_for(f"packet_{end}")
    return none if value is None else json.dumps(value)


def structure(end: str) -> str:
    members, limits, setters = [], [], []
    for setting in TABLE["settings_of"](end):
        name, kind = setting.name, TYPES[setting.type].cpp
        members += [
            f"/// {sentence(setting)}",
            f"{kind} {name} = {cpp_default(setting, end, '{}')};",
        ]
        if setting.limits:
            visit = f'visit("{name}", {{}}, {setting.limits[0]}, {setting.limits[1]});'
            if setting.type == float | str:
                limits.append(f"if (const double* number = std::get_if<double>(&{name}))")
                limits.append("    " + visit.format("*number"))
            else:
                limits.append(visit.format(name))
        if setting.live:
            setters += [
                f"void set_{name}(const {kind}& {name})",
                "{",
                f'    change("{name}", [&]({end}_settings& all) {{ all.{name} = {name}; }});',
                "}",
            ]
    return f"""
/// What packet_{end}::make() takes.
struct UNIPOLAR_API {end}_settings {{
{lines(members, " " * 4)}
    /// Calls visit(name, value, lowest, highest) for each number that has fixed limits.
    template <typename Visit>
    void for_each_limited(Visit visit) const
    {{
{lines(limits, " " * 8)}    }}
}};

/// The settings that a running packet_{end} can change, from its next packet on. A setter
/// throws std::invalid_argument for a wrong value, and then changes nothing.
class UNIPOLAR_API {end}_setters
{{
public:
{lines(setters, " " * 4)}
protected:
    ~{end}_setters() = default;
    virtual void change(const std::string& name,
                        const std::function<void({end}_settings&)>& edit) = 0;
}};
"""


def public_header() -> str:
    return f"""// SPDX-License-Identifier: GPL-3.0-or-later
// {NOTICE}
#pragma once

#include <gnuradio/unipolar/setting_types.h>

namespace gr::unipolar {{
{structure("tx")}{structure("rx")}
}} // namespace gr::unipolar
"""


def bindings(end: str) -> str:
    fields, parameters, values, keywords, setters = [], [], [], [], []
    for setting in TABLE["settings_of"](end):
        name, spelling = setting.name, TYPES[setting.type]
        kind, value = spelling.bound or spelling.cpp, spelling.converted.format(value=name)
        fields.append(f'const auto {name} = given.attr("{name}").cast<{kind}>();')
        parameters.append(f"const {kind}& {name}")
        values.append(value)
        keywords.append(f'"{name}"_a = {cpp_default(setting, end, "py::none()")}')
        if setting.live:
            # The block's thread may hold the setter's lock while it waits for a user's scheme.
            setter = f"""[](packet_{end}& self, const {kind}& {name}) {{
        const {spelling.cpp} value = {value};
        without_gil([&] {{ self.set_{name}(value); }});
    }}"""
            text = json.dumps(f"{sentence(setting)} It applies from the next packet on.")
            setters.append(f'block.def("set_{name}", {setter}, "{name}"_a, {text});')
    keywords.insert(2, "py::kw_only()")
    return f"""
/// From Python's Settings.
inline {end}_settings {end}_settings_of(py::handle given)
{{
    constexpr Caller caller = Caller::script;
{lines(fields, " " * 4)}    return {{{", ".join(values)}}};
}}

/// Gives packet_{end} its keywords and its setters.
template <typename Class>
Class with_{end}_settings(Class block)
{{
    static constexpr Caller caller = Caller::block;
    const auto make = []({", ".join(parameters)}) {{
        return packet_{end}::make({end}_settings{{{", ".join(values)}}});
    }};
    block.def(py::init(make), {", ".join(keywords)});
{lines(setters, " " * 4)}    return block;
}}
"""


def write_headers(folder: str) -> None:
    private = f"// {NOTICE}\n#pragma once\n\nnamespace gr::unipolar {{\n"
    for name, text in (
        ("gnuradio/unipolar/settings.h", public_header()),
        ("bound_settings.h", private + bindings("tx") + bindings("rx") + "\n}\n"),
    ):
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.read_text() != text:  # or all that includes it is built again
            path.write_text(text)


def option_label(word: str) -> str:
    special = {"auto": "From the header", "flip": "Flip", "eu": "eU"}
    return special.get(word, word.upper().replace("QAM", "-QAM"))


def grc_options(setting: Any, block: str) -> list[str]:
    from gnuradio.unipolar import _native

    return list(TABLE["choices_of"](setting, block[-2:], _native))


def grc_parameter(setting: Any, block: str) -> str:
    default, dtype = setting.default_for(block), TYPES[setting.type].grc
    if dtype == "file_open":
        default = ""
    elif default is None:
        dtype = "raw"
    elif isinstance(default, float):
        default = f"{default:g}"
    elif isinstance(default, str) and dtype == "raw":
        default = json.dumps(default)
    options = grc_options(setting, block)
    labels = list(map(option_label, options)) if setting.name in ("scheme", "modulation") else []
    if dtype == "bool":
        options, labels = ["False", "True"], ["No", "Yes"]
    hide = setting.hide != "none" and setting.hide
    if block.endswith("tx") and setting.name in ("scheme", "modulation", "fec", "headroom"):
        hide = "${ 'none' if mode is None else 'part' }"  # a mode replaces these settings
    items = {
        "label": setting.label + (f" ({setting.unit})" if setting.unit else ""),
        "category": setting.tab,
        "dtype": dtype,
        "default": f"'{default}'",
        "options": options,
        "option_labels": labels,
        "hide": hide,
    }
    return f"- id: {setting.name}\n" + lines((f"{k}: {v}" for k, v in items.items() if v), "  ")


def grc_asserts(setting: Any, block: str) -> list[str]:
    if not setting.limits:
        return list(setting.asserts)
    name, (low, high) = setting.name, setting.limits
    within = f"{low} <= {name} <= {high}" + f" and {name} % 1 == 0" * (setting.type is int)
    if setting.default_for(block) is None:
        within = f"{name} is None or ({within})"
    if setting.type == float | str:
        within = f"{name} == 'auto' or {within}"
    return [within, *setting.asserts]


def grc_definition(block: str, text: str) -> str:
    """`text` with its three marked lists, and its call of the constructor, made again."""
    has_radio = block.startswith("usrp")
    settings = TABLE["settings_of"](block[-2:])
    settings = [s for s in settings if not (has_radio and s.name in TABLE["BLOCK_ONLY"])]
    modem = "modem." * has_radio
    parameters = text[text.index("\nparameters:") : text.index(MARK)]
    names = [*re.findall(r"^- id: (\w+)", parameters, re.M), *(s.name for s in settings)]
    values = {name: f"${{{name}}}" for name in names}
    values |= {s.name: f"${{{s.name}}} or None" for s in settings if s.type is Any}
    # GRC quotes a string parameter. Any text but our words, in any case, is code for an object.
    for setting in (s for s in settings if TYPES[s.type].bound == "py::object"):
        name, words = setting.name, grc_options(setting, block)
        values[name] = f"${{ {name} if {name}().lower() in {words} else {name}() }}"
    callbacks = (f"- {modem}set_{s.name}({values[s.name]})" for s in settings if s.live)
    lists = iter(
        (
            "".join(grc_parameter(setting, block) for setting in settings),
            lines(f"- ${{ {rule} }}" for s in settings for rule in grc_asserts(s, block)),
            lines(callbacks, "  "),
        )
    )
    text = re.sub(rf"{re.escape(MARK)}(.+\n)*", lambda _: MARK + next(lists), text)
    arguments = lines((f"{name}={value}," for name, value in values.items()), " " * 8)
    return re.sub(rf"(unipolar\.{block}\(\n)( {{8}}.*\n)*", lambda call: call[1] + arguments, text)


def write_grc(folder: str) -> None:
    for block in ("packet_tx", "packet_rx", "usrp_tx", "usrp_rx"):
        name = f"unipolar_{block}.block.yml"
        text = grc_definition(block, (ROOT / "grc" / name).read_text("utf-8"))
        Path(folder, name).write_text(text, "utf-8")


if __name__ == "__main__":
    job, folder = sys.argv[1:]
    {"headers": write_headers, "grc": write_grc}[job](folder)
