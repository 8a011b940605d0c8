# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio through pyuhd, for `probe`."""

from typing import Any

import uhd

from ._claim import once_free
from ._setup import one_line_errors
from ._uhd import UhdPort, with_defaults


def open_radio(device: str) -> Any:
    with one_line_errors(f"open the radio '{device}'"):
        return once_free(device, lambda: uhd.usrp.MultiUSRP(with_defaults(device)))


def find_radios(device: str) -> list[dict[str, str]]:
    def search() -> list[dict[str, str]]:
        if not (found := uhd.find(device)):
            raise RuntimeError("No devices found")  # as opening it would
        return [radio.to_dict() for radio in found]

    try:
        return once_free(device, search)
    except RuntimeError:
        return []


class _AsBlock:
    """Gives one channel of a MultiUSRP the method names of a gr-uhd block."""

    _RENAMED = (("samp_rate", "rate"), ("center_freq", "freq"), ("auto_dc", "dc"))

    def __init__(self, usrp: Any, direction: str, channel: int) -> None:
        self._usrp, self._direction, self._channel = usrp, direction, channel

    def get_clock_rate(self) -> Any:
        return self._usrp.get_master_clock_rate()

    def get_usrp_info(self) -> Any:
        return getattr(self._usrp, f"get_usrp_{self._direction}_info")(self._channel)

    def get_subdev_spec(self) -> Any:
        return getattr(self._usrp, f"get_{self._direction}_subdev_spec")(0).to_string()

    def set_subdev_spec(self, spec: str, board: int) -> None:
        getattr(self._usrp, f"set_{self._direction}_subdev_spec")(uhd.usrp.SubdevSpec(spec), board)

    def __getattr__(self, name: str) -> Any:
        if "_source" in name or "mboard" in name:
            return getattr(self._usrp, name)
        for theirs, ours in self._RENAMED:
            name = name.replace(theirs, ours)
        method = getattr(self._usrp, name.replace("_", f"_{self._direction}_", 1))
        return lambda *values: method(*values, self._channel)


def port(usrp: Any, direction: str, channel: int) -> UhdPort:
    return UhdPort(_AsBlock(usrp, direction, channel), direction, uhd.types.TuneRequest)
