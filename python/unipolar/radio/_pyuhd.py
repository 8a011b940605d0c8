# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio through pyuhd, for probing and measurement."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import uhd
from numpy.typing import NDArray

from .. import _native
from .._common.errors import RadioError
from . import _soapy
from ._claim import once_free
from ._port import RATE_TOLERANCE
from ._setup import one_line_errors
from ._uhd import ONE_CHANNEL, UhdPort, with_defaults

_TIMEOUT_S = 3.0
# How long to wait, beyond a burst's length, for an acknowledgement that may have been lost.
_LOST_ACK_S = 0.5
_CHUNK = 1 << 15
_START_S = 0.1


def open_radio(device: str) -> Any:
    if device.startswith(_soapy.PREFIX):
        raise ValueError(f"this needs a USRP, not '{device}': a Soapy radio works with tx and rx")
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
    """Gives one channel of a MultiUSRP the method names of a gr-uhd block.

    With `diversity`, channel 1 gets each setting too.
    """

    _RENAMED = (("samp_rate", "rate"), ("center_freq", "freq"), ("auto_dc", "dc"))

    def __init__(self, usrp: Any, direction: str, channel: int, diversity: bool) -> None:
        self._usrp, self._direction, self._channel = usrp, direction, channel
        self._diversity = diversity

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
        channels = [1] * (self._diversity and name.startswith("set_")) + [self._channel]
        return lambda *values: [method(*values, channel) for channel in channels][-1]


def port(
    usrp: Any,
    direction: str,
    channel: int,
    may_tune_in_software: bool = False,
    diversity: bool = False,
) -> UhdPort:
    if diversity and usrp.get_rx_num_channels() < 2:
        raise ValueError(ONE_CHANNEL)
    block = _AsBlock(usrp, direction, channel, diversity)
    return UhdPort(block, direction, uhd.types.TuneRequest, may_tune_in_software)


def _stream_args(*channels: int) -> Any:
    arguments = uhd.usrp.StreamArgs("fc32", "sc16")
    arguments.channels = list(channels)
    return arguments


def _resampler(in_rate: float, out_rate: float) -> _native.Resampler | None:
    is_needed = not math.isclose(in_rate, out_rate, rel_tol=RATE_TOLERANCE)
    return _native.Resampler(in_rate, out_rate) if is_needed else None


class Sender:
    """Sends whole bursts, given at `rate` or else at the radio's own.

    drain() waits until they have left the radio.
    """

    def __init__(self, usrp: Any, channel: int, rate: float | None = None) -> None:
        self._stream = usrp.get_tx_stream(_stream_args(channel))
        self.rate = rate or float(usrp.get_tx_rate(channel))
        self._resampler = _resampler(self.rate, usrp.get_tx_rate(channel))
        self.underflows = 0
        self._unconfirmed = self._earlier_underflows = self._longest_burst = 0

    def send(self, burst: NDArray[Any]) -> None:
        self._longest_burst = max(self._longest_burst, burst.size)
        if self._resampler:
            burst = np.concatenate([self._resampler.push(burst), self._resampler.flush()])
        metadata = uhd.types.TXMetadata()
        metadata.start_of_burst = metadata.end_of_burst = True
        if self._stream.send(np.asarray(burst, np.complex64), metadata, _TIMEOUT_S) < burst.size:
            raise RadioError("the radio stopped taking samples")
        self._unconfirmed += 1
        while self._take_report(0):
            pass

    def drain(self) -> None:
        while self._unconfirmed > 0:
            # An underflow at the end of a burst makes a USRP discard that end, unacknowledged.
            may_be_lost = self._unconfirmed <= self.underflows - self._earlier_underflows
            margin_s = _LOST_ACK_S if may_be_lost else _TIMEOUT_S
            if not self._take_report(self._longest_burst / self.rate + margin_s):
                break
        self._unconfirmed = self._longest_burst = 0
        self._earlier_underflows = self.underflows

    def _take_report(self, timeout_s: float) -> bool:
        report, codes = uhd.types.TXAsyncMetadata(), uhd.types.TXMetadataEventCode
        if not self._stream.recv_async_msg(report, timeout_s):
            return False
        self._unconfirmed -= report.event_code == codes.burst_ack
        self.underflows += report.event_code not in (codes.burst_ack, codes.user_payload)
        return True


class Listener:
    """A context manager that streams from the radio, and gives the samples in chunks.

    They come at `rate`, or else at the radio's own. With `diversity_sps`, the samples per chip,
    they are those of channels 0 and 1, added in phase.
    """

    def __init__(
        self, usrp: Any, channel: int, rate: float | None = None, diversity_sps: int | None = None
    ) -> None:
        self._usrp, self._channels = usrp, (0, 1) if diversity_sps else (channel,)
        self._stream = usrp.get_rx_stream(_stream_args(*self._channels))
        self._combiner = _native.BranchCombiner(diversity_sps) if diversity_sps else None
        self._radio_rate, self._heard_until_s = usrp.get_rx_rate(channel), 0.0
        self._resampler = _resampler(self._radio_rate, rate) if rate else None
        self.overflows = 0

    def __enter__(self) -> Iterator[NDArray[np.complex64]]:
        self._command(uhd.types.StreamMode.start_cont)
        return self._chunks()

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(RuntimeError):  # a radio that has gone needs no stopping
            self._command(uhd.types.StreamMode.stop_cont)

    def lag_s(self) -> float:
        """How far the latest chunk's end lies behind the radio."""
        return max(float(self._usrp.get_time_now().get_real_secs() - self._heard_until_s), 0)

    def take_loudest(self) -> list[float]:
        """Each branch's power at the loudest moment since the last call."""
        return self._combiner.take_loudest() if self._combiner else []

    def _command(self, mode: Any) -> None:
        command = uhd.types.StreamCMD(mode)
        # Two channels start together only at a stated time.
        command.stream_now = not self._combiner or mode == uhd.types.StreamMode.stop_cont
        if not command.stream_now:
            command.time_spec = self._usrp.get_time_now() + uhd.types.TimeSpec(_START_S)
        self._stream.issue_stream_cmd(command)

    def _chunks(self) -> Iterator[NDArray[np.complex64]]:
        buffer = np.empty((len(self._channels), _CHUNK), np.complex64)
        metadata = uhd.types.RXMetadata()
        heard = time.monotonic()
        while time.monotonic() - heard < _TIMEOUT_S:
            if count := self._stream.recv(buffer, metadata, 0.2):
                self._heard_until_s = metadata.time_spec.get_real_secs() + count / self._radio_rate
                branches = buffer[:, :count]
                chunk = self._combiner.push(*branches) if self._combiner else branches[0]
                yield self._resampler.push(chunk) if self._resampler else chunk
                heard = time.monotonic()
            self.overflows += metadata.error_code == uhd.types.RXMetadataErrorCode.overflow
        raise RadioError("the radio stopped sending samples")
