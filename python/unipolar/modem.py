# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet modem on NumPy arrays, with no flowgraph. docs/python.md has examples.

The keywords are those of the blocks `packet_tx` and `packet_rx`, whose help describes them.
"""

import logging
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._common.profiles import load_profile, save_profile
from ._common.samples import as_samples
from ._common.schemes import Heard, Scheme
from ._common.settings import Settings, checked, takes_settings

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["Heard", "Packet", "Receiver", "Scheme", "Transmitter", "load_profile", "save_profile"]


class Transmitter:
    """Turns payloads into bursts of samples."""

    @takes_settings("tx")
    def __init__(
        self,
        fft_len: int = Settings.fft_len,
        cp_len: int = Settings.cp_len,
        **keywords: "Unpack[_native.TxKeywords]",
    ) -> None:
        self._settings = Settings(fft_len, cp_len, **keywords)
        self._modem = _native.Transmitter(self._settings)
        if self._modem.warning:
            logging.getLogger("gnuradio.unipolar").warning("%s", self._modem.warning)
        self._lock = threading.Lock()

    def burst(
        self,
        payload: bytes | bytearray | memoryview,
        *,
        modulation: str | None = None,
        fec: str | None = None,
        mode: int | None = None,
    ) -> NDArray[Any]:
        """The samples of one packet: complex64, or float32 at baseband.

        `modulation`, `fec` and `mode` apply to this packet alone, in place of any mode or profile
        that the transmitter has. The receiver reads them from the packet's header.
        """
        try:
            data = memoryview(payload).tobytes()
        except TypeError:
            raise TypeError(f"payload must be bytes, not {type(payload).__name__}") from None
        if not 1 <= len(data) <= _native.MAX_PAYLOAD:
            raise ValueError(
                f"payload must have from 1 to {_native.MAX_PAYLOAD} bytes, not {len(data)}"
            )
        if mode is not None and (modulation is not None or fec is not None):
            raise ValueError("mode chooses the modulation and the code: give it alone")
        if modulation is not None and isinstance(self._settings.scheme, Scheme):
            raise ValueError(f"{self._settings.scheme} has its own modulation")
        given = {"modulation": modulation, "fec": fec, "mode": mode}
        changes = {name: value for name, value in given.items() if value is not None}
        # The transmitter keeps its scheme, so a user's own need not be measured again.
        unset = {"mode": None, "profile": None, "scheme": Settings.scheme}
        own = self._settings.replace(**unset | changes) if changes else None
        with self._lock:
            return self._modem.burst(data, own)


class _Estimates(NamedTuple):
    """What the receiver made of a burst, for the diagnosis."""

    # The chips as they were detected, and as the decisions say that they were sent.
    heard: NDArray[np.float32]
    sent: NDArray[np.float32]
    # The height of the training's zeros, over its step.
    training_floor: float
    # How much stronger the training's second marker is than its first.
    training_swing_db: float
    # How far the SNR lies above the least that the packet's subcarriers and code can use.
    margin_db: float
    # The sender's bias and headroom, in units of sigma_x. A header with no headroom gives 0.
    bias: float
    headroom: float
    # The prefix that the burst was decoded with.
    cp_len: int


@dataclass(slots=True, kw_only=True)
class Packet:
    """A burst whose header was read. Its payload can be trusted only if `ok` is true."""

    ok: bool
    """True if the CRC matched."""
    payload: bytes
    """Empty if the burst was cut off."""
    modulation: str
    """It is "loaded" if the subcarriers were loaded for a profile, and "own" for a `Scheme`."""
    fec: str
    snr_db: float
    evm_db: float = field(compare=False)
    """NaN if the burst was cut off, and for a `Scheme`, whose points the modem does not see."""
    clock_ppm: float
    """How much faster the sender's clock runs."""
    sample_offset: int
    """Where the burst starts, counted over all the samples that were pushed."""
    sample_count: int
    carrier_offset: float
    """As a share of the chip rate."""
    detector: str
    """The detector that decoded the packet, or that was tried last."""
    interference: bool
    """True if a neighbour's burst erased some of its chips, or the filter removed a neighbour."""
    scheme: str
    layers: int
    mode: int | None
    """The packet's place on the ladder of modes, if it has one."""
    points: NDArray[np.complex64] | None = field(default=None, repr=False, compare=False)
    """The equalised carriers, with a row for each symbol."""
    response: NDArray[np.complex64] | None = field(default=None, repr=False, compare=False)
    """The channel's gain in FFT bins 0 to N/2, without that of the transmitter's pulse."""
    carrier_snr_db: NDArray[np.float32] | None = field(default=None, repr=False, compare=False)
    """Each carrier's SNR after the combiner, measured against the decoded payload."""
    chips: NDArray[np.float32] | None = field(default=None, repr=False, compare=False)
    """The payload's equalised chips at the transmitter's scale, with a row for each symbol."""
    noise_variance: float | None = field(default=None, repr=False, compare=False)
    """The variance of the noise on one of `chips`."""
    _measured: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    level_dbfs: float = field(default=math.nan, compare=False)
    """The mean power of the burst's samples."""
    peak_snr_db: float = field(default=math.nan, compare=False)
    """The SNR with the sender's peak power in place of the mean.

    NaN if the packet failed, or if the sender has no peak of its own.
    """
    # The peak SNR that follows from the header alone, which a failed packet has too.
    _stated_peak_snr_db: float = field(default=math.nan, repr=False, compare=False)

    @property
    def _estimates(self) -> _Estimates:
        return _Estimates(**self._measured)


class Receiver:
    """Turns a stream of samples into packets. The result does not depend on how it is cut.

    It takes the scheme from each header, unless `scheme` names one. With a `Scheme` of your own,
    it takes that scheme beside all of ours. A header of frame version 2
    also gives N and the prefix, and is followed whatever the receiver's own settings are.
    With `details`, each packet also has `points`, `response`, `carrier_snr_db`, `chips` and
    `noise_variance`. `combiner` is a name, or a function f(first, second, noise_variance) as
    docs/chain.md describes. Hard packets are decoded on `threads` threads, where 0 is one for
    each core, and the result is the same for any number.
    """

    # If false, push() may leave a hard packet to a later call, and so keeps more threads busy.
    _waits = True

    @takes_settings("rx")
    def __init__(
        self,
        fft_len: int = Settings.fft_len,
        cp_len: int = Settings.cp_len,
        *,
        details: bool = False,
        **keywords: "Unpack[_native.RxKeywords]",
    ) -> None:
        self._settings = Settings(fft_len, cp_len, **keywords)
        self._modem = _native.Receiver(self._settings, checked("details", details, bool))
        self._decoded: list[dict[str, Any]] = []
        # A user's code runs under this lock, and may read the counts.
        self._lock, self._is_decoding = threading.RLock(), False

    def _decode(self, work: Callable[[], None]) -> list[Packet]:
        """`work` appends to `_decoded`, where the packets outlive an interrupt."""
        with self._lock:
            if self._is_decoding:
                raise RuntimeError("your code cannot call its own receiver's push() or flush()")
            try:
                self._is_decoding = True
                work()
            finally:
                self._is_decoding = False
            decoded, self._decoded = self._decoded, []
        return [Packet(**fields) for fields in decoded]

    def push(self, samples: ArrayLike) -> list[Packet]:
        """Takes the next samples, and returns the packets that they complete, good or bad.

        Ctrl-C ends the call soon. The rest of the samples are then left out, and the next call
        returns the packets that had been decoded.
        """
        given = as_samples(samples)
        if given.dtype.kind == "c" and self._settings.baseband:
            raise ValueError("samples must be real when baseband is True")
        return self._decode(lambda: self._modem.push(given, self._decoded, self._waits))

    def flush(self) -> list[Packet]:
        """Ends the stream, and returns the packets that were still waiting for samples."""
        return self._decode(lambda: self._modem.flush(self._decoded))

    def profile(self) -> NDArray[np.float32]:
        """The SNR in dB of FFT bins 0 to N/2, for a transmitter to load. Empty before a packet."""
        with self._lock:
            return self._modem.profile()

    def packets_ok(self) -> int:
        """Packets whose CRC matched."""
        with self._lock:
            return self._modem.packets_ok

    def packets_by_carrier(self) -> int:
        """The good packets that the carrier detector decoded."""
        with self._lock:
            return self._modem.packets_by_carrier

    def packets_bad(self) -> int:
        """Packets that failed their CRC, or were cut off."""
        with self._lock:
            return self._modem.packets_bad

    def refusal(self) -> str:
        """Why the latest burst that was made with other settings was refused, if one was."""
        with self._lock:
            return self._modem.refusal
