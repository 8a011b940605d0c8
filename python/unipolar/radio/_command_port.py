# SPDX-License-Identifier: GPL-3.0-or-later
"""The USRP blocks' port `command`, which takes gr-uhd's messages."""

from typing import TYPE_CHECKING, Any

import pmt

from .._blocks.python_block import PythonBlock, contained, log

if TYPE_CHECKING:
    from ._usrp_block import UsrpBlock

PORT = pmt.intern("command")
# These would leave the modem at another rate, or the signal off its centre.
_REFUSED = ("rate", "lo_freq", "dsp_freq", "mtune")
# Any other key is for the radio's own block.
_OURS = {"freq", "lo_offset", "tune", "gain", "time", "chan", "direction"}


def _items(message: Any) -> dict[str, Any]:
    """gr-uhd takes a dictionary, one pair, or a tuple of a key and a value."""
    if pmt.is_tuple(message):
        message = pmt.cons(pmt.tuple_ref(message, 0), pmt.tuple_ref(message, 1))
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        return {str(pmt.car(message)): pmt.cdr(message)}
    if not pmt.is_dict(message):
        raise ValueError("it must be a dictionary, such as {'freq': 915e6}")
    pairs = (pmt.nth(index, message) for index in range(pmt.length(message)))
    return {str(pmt.car(pair)): pmt.cdr(pair) for pair in pairs}


class CommandPort(PythonBlock):
    def __init__(self, radio: "UsrpBlock") -> None:
        super().__init__("command_port")
        self._radio = radio
        self.message_port_register_in(PORT)
        self.set_msg_handler(PORT, self._take)

    @contained
    def _take(self, message: Any) -> None:
        try:
            self._obey(_items(message))
        except (ValueError, TypeError, RuntimeError) as error:
            log.warning("a command was not carried out: %s", error)

    def _obey(self, items: dict[str, Any]) -> None:
        if refused := [key for key in _REFUSED if key in items]:
            raise ValueError(
                f"'{refused[0]}' cannot change under the modem: use freq and lo_offset"
            )
        radio, given = self._radio, {key: pmt.to_python(value) for key, value in items.items()}
        if str(given.get("direction", radio._direction)).lower() != radio._direction:
            return
        if "tune" in given:
            given["freq"], given["lo_offset"] = given["tune"]
        at = given.get("time")  # gr-uhd has whole seconds and their fraction
        with radio._port.timed(sum(at) if isinstance(at, tuple) else at):
            if tuning := {key: given[key] for key in ("freq", "lo_offset") if key in given}:
                radio._tune(**tuning)
            if "gain" in given:
                radio.set_gain(given["gain"])
        if others := items.keys() - _OURS:
            rest = pmt.make_dict()
            for key in others | (items.keys() & {"time"}):
                rest = pmt.dict_add(rest, pmt.intern(key), items[key])
            radio._port.pass_on(rest)
