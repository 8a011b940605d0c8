# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets from a radio."""

import contextlib
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..._blocks.worker import PythonBlock, Worker
from ..._common.errors import RadioError, RadioGoneError
from ..._common.interrupts import uninterrupted
from ..._common.pmt import to_bytes
from ..._common.samples import Samples
from ..._common.settings import SHAPE, Settings
from ..._diagnosis import Radio
from ..._survey.tuned import Tuning
from ...radio._levels import GainControl
from ...radio._setup import describe
from ...radio._tap import SampleTap
from ...radio._usrp_rx import usrp_rx
from ...recordings._base import Description, SampleType
from ...recordings._create import check_recording, create_recording
from ..console import progress, say
from ..transfer.inbox import Inbox
from .reception import MEASURES, QUIET_S, RADIO_COUNTS, Consumer, Reception
from .running import running

_BACKLOG = 4096
_BATCH_S = 0.005
# A radio that gives no samples for this long has stopped.
_PATIENCE_S = 10.0
_MEASURES = [pmt.intern(key) for key in MEASURES]


class _PacketReader(Worker):
    """Takes payloads from the PDUs, and the SNR from the statistics, which failed packets have too.

    pdu.Sink would convert each packet's metadata, which costs more than decoding it did.
    """

    def __init__(self, deliver: Callable[[bytes], object], reception: Reception) -> None:
        super().__init__()
        self._deliver, self._reception = deliver, reception

    def on_pdus(self, message: Any) -> None:
        self._deliver(to_bytes(pmt.cdr(message)))

    def on_stats(self, stats: Any) -> None:
        values = [pmt.to_double(pmt.dict_ref(stats, key, pmt.PMT_NIL)) for key in _MEASURES]
        self._reception.measure(*values)
        if self._reception.log:
            self._reception.log(pmt.to_python(stats))

    def step(self) -> float:
        """Waking this thread and the caller's for each packet would cost more than decoding it."""
        time.sleep(_BATCH_S)
        return math.inf


class Listening:
    """Runs a radio while entered. Files are written in the caller's thread, by collect().

    The radio needs `samples_out`. `on_samples` gets each chunk, once the gain is chosen.
    """

    def __init__(
        self,
        radio: usrp_rx,
        consumer: Consumer | None,
        reception: Reception,
        chooses_gain: bool = False,
        on_samples: Callable[[Samples], object] = lambda _: None,
    ) -> None:
        self._radio, self._consumer, self._reception = radio, consumer, reception
        self._on_samples, self.samples = on_samples, 0
        self._arrived: deque[bytes] = deque()
        self._room, self._news = threading.Semaphore(_BACKLOG), threading.Event()
        self._open = True
        self._good = self._bad = 0
        self._control = GainControl(radio) if chooses_gain else None
        self._packets = _PacketReader(self._hand_over, reception)
        ports = ["pdus", "stats"]
        packets = PythonBlock("reception", self._packets, inputs=ports)
        self._samples = SampleTap(radio.chosen["rate"], self._watch)
        self._flowgraph = gr.top_block()
        self._flowgraph.connect(radio, self._samples)
        for port in ports:
            self._flowgraph.msg_connect(radio, port, packets, port)

    def __enter__(self) -> "Listening":
        self._running = running(self._flowgraph, self._radio)
        self._running.__enter__()
        return self

    def __exit__(self, *failure: Any) -> None:
        with uninterrupted():
            self._open = False
            modem = self._radio.modem
            packets_bad = modem.packets_bad()
            try:
                self._samples.catch_up(modem.nitems_read(0))
                self._running.__exit__(*failure)
            finally:
                self._packets.close()
                self._samples.close()
                self.collect()
                # A burst that our own stop cut off is no fault of the link.
                self._reception.packets_bad = packets_bad

    def _watch(self, chunk: Samples) -> None:
        good, bad = self._radio.packets_ok() - self._good, self._radio.packets_bad() - self._bad
        self._good, self._bad = self._good + good, self._bad + bad
        if self._control:
            self._control.push(chunk, good, bad)
        loudest = self._radio.diversity_combiner and self._radio.diversity_combiner.loudest_dbfs()
        if self._control and not self._control.is_settled:
            return
        if loudest:
            self._reception.note_branches(loudest)
        self.samples += chunk.size
        if self._reception.settings.baseband:
            chunk = np.ascontiguousarray(chunk.real)
        self._reception.monitor.push(chunk, good, bad)
        self._on_samples(chunk)

    def _hand_over(self, payload: bytes) -> None:
        while self._open and not self._room.acquire(timeout=0.1):
            pass
        self._arrived.append(payload)
        self._news.set()

    def wait_for_gain(self, timeout_s: float = 10.0) -> None:
        deadline = time.monotonic() + timeout_s
        while self._control and not self._control.is_settled and time.monotonic() < deadline:
            self.collect(0.02)

    def collect(self, wait_s: float = 0.0) -> bool:
        """File what has arrived. False if nothing had."""
        self._news.wait(wait_s)
        with uninterrupted():
            self._news.clear()
            count = len(self._arrived)
            for _ in range(count):
                payload = self._arrived.popleft()
                if self._consumer:
                    self._consumer.add(payload)
                self._room.release()
            self._reception.count(self._radio.modem, *RADIO_COUNTS)
        if failure := self._samples.take_failure():
            self._on_samples = lambda _: None
            raise failure
        self._radio._require_radio()
        return count > 0

    def until_complete(self, timeout_s: float) -> Iterator[None]:
        """Collects until a file is complete or nothing comes for `timeout_s`, and yields often."""
        heard, consumer = time.monotonic(), self._consumer
        while not (consumer and consumer.settled(QUIET_S)) and time.monotonic() - heard < timeout_s:
            if self.collect(0.05):
                heard = time.monotonic()
            yield

    def show_until_complete(self, timeout_s: float) -> None:
        """For files. On a terminal, it shows the level, the SNR and the counts as they change."""
        heard, inbox = self._reception, self._consumer
        assert isinstance(inbox, Inbox)
        with progress("receiving", None, "B") as bar:
            for _ in self.until_complete(timeout_s):
                bar.set_description_str(heard.status(), False)
                bar.total, bar.miniters = sum(file.size for file in inbox.partials), 0
                bar.update(sum(partial.ranges.total for partial in inbox.partials.values()) - bar.n)


@dataclass(frozen=True)
class RadioSource:
    """`radio` has the keywords of `usrp_rx`. With no gain among them, it is chosen.

    It listens until the consumer is content, or for `seconds`, or until no packet has come for
    `timeout_s`.
    """

    device: str
    radio: dict[str, Any]
    settings: Settings
    timeout_s: float = math.inf
    seconds: float = math.inf
    # A recording of what was heard, and whether it may replace a file.
    capture: str | None = None
    force: bool = False

    def read(self, consumer: Consumer | None, reception: Reception) -> None:
        settings = reception.settings = self.settings
        if self.capture:
            check_recording(self.capture, not settings.baseband, self.force)
        radio = usrp_rx(self.device, samples_out=True, **self.radio | settings.receiving())
        chosen, gain_range = radio.chosen, radio.gain_range()
        reception.tuning = Tuning(chosen["rate"])
        with contextlib.ExitStack() as stack:
            on_samples: Callable[[Samples], object] = len
            if self.capture:
                kind = SampleType.of_part("f32", not settings.baseband)
                about = Description(kind, chosen["rate"], chosen["freq"], settings.keywords(*SHAPE))
                recording = create_recording(self.capture, None, about, self.force)
                on_samples = stack.enter_context(recording).write
            # An interrupt is the usual way to stop, and must leave the capture whole.
            stack.enter_context(contextlib.suppress(KeyboardInterrupt, RadioGoneError))
            chooses_gain = self.radio["gain"] is None
            listening = Listening(radio, consumer, reception, chooses_gain, on_samples)
            try:
                stack.enter_context(listening).wait_for_gain()
                say(f"listening on {describe(chosen)}")
                self._wait(listening, consumer, self.seconds * chosen["rate"])
            finally:
                reception.radio = Radio(
                    chosen["freq"], chosen["gain"], gain_range, antenna=chosen["antenna"]
                )
        radio._require_radio()

    def _wait(self, listening: Listening, consumer: Consumer | None, samples: float) -> None:
        if isinstance(consumer, Inbox):  # a bar would break into a stream's text
            listening.show_until_complete(self.timeout_s)
            return
        heard, heard_s = 0, time.monotonic()
        for _ in listening.until_complete(self.timeout_s):
            if listening.samples >= samples:
                return
            if heard != (heard := listening.samples) or consumer:
                heard_s = time.monotonic()
            if time.monotonic() - heard_s > _PATIENCE_S:
                raise RadioError("the radio stopped sending samples")
