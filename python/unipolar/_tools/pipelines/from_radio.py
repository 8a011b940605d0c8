# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets from a radio."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..._blocks.worker import PythonBlock, Worker
from ..._common.errors import RadioError, RadioGoneError, after_checks
from ..._common.interrupts import uninterrupted
from ..._common.samples import Samples
from ..._common.settings import SHAPE, Settings
from ..._diagnosis import Radio
from ..._native import to_bytes
from ..._survey.tuned import Tuning
from ...radio._levels import GainControl
from ...radio._port import becomes_true
from ...radio._setup import describe
from ...radio._tap import SampleTap
from ...radio._usrp_rx import usrp_rx
from ...recordings._base import Description, SampleType
from ...recordings._create import check_recording, create_recording
from ..console import progress, say
from ..transfer.inbox import Inbox
from .reception import MEASURES, Reception
from .running import running

# This many payloads wait for a stalled disk or reader. Further payloads are dropped.
_BACKLOG = 5000
# Packets are handled in batches, since waking a thread costs more than decoding a packet does.
_BATCH_S = 0.01
# A radio that gives no samples for this long has stopped.
_PATIENCE_S = 10.0
_MEASURES = {name: pmt.intern(name) for name in MEASURES}
_UNKNOWN = pmt.from_double(math.nan)


def state_of(radio: usrp_rx) -> Radio:
    """What the diagnosis needs to know of a radio."""
    chosen = radio.chosen
    return Radio(chosen["freq"], chosen["gain"], radio.gain_range(), antenna=chosen["antenna"])


@contextlib.contextmanager
def capturing(
    name: str | None, chosen: dict[str, Any], settings: Settings, force: bool
) -> Iterator[Callable[[Samples], object]]:
    """Gives a function that records a radio's chunks as `name`, or ignores them with no name."""
    if not name:
        yield len
        return
    kind = SampleType.of_part("f32", not settings.baseband)
    about = Description(kind, chosen["rate"], chosen["freq"], settings.keywords(*SHAPE))
    with create_recording(name, None, about, force) as sink:
        yield sink.write


class Listener(Worker):
    """Passes what a radio hears to a reception. The radio needs `samples_out`.

    The consumer gets its payloads in the caller's thread, from collect(). `on_samples` gets each
    chunk of samples, once the gain is chosen.
    """

    def __init__(
        self,
        radio: usrp_rx,
        reception: Reception,
        chooses_gain: bool = False,
        on_samples: Callable[[Samples], object] = len,
    ) -> None:
        super().__init__()
        self._radio, self._reception, self._on_samples = radio, reception, on_samples
        self._gain = GainControl(radio) if chooses_gain else None
        self._payloads: deque[bytes] = deque()
        self._response: Any = None
        self._dropped = self._good = self._bad = self._samples = 0
        self._sampled_s = time.monotonic()
        self._tap = SampleTap(radio.chosen["rate"], self._watch)

    def on_pdus(self, message: Any) -> None:
        if len(self._payloads) < _BACKLOG:
            self._payloads.append(to_bytes(pmt.cdr(message)))
        else:
            self._dropped += 1

    def on_channel(self, message: Any) -> None:
        """A burst's response comes just before its statistics."""
        self._response = pmt.c32vector_elements(pmt.cdr(message))

    def on_stats(self, stats: Any) -> None:
        if self._reception.logs:
            facts = pmt.to_python(stats) | {"response": self._response}
        else:  # converting all of the statistics costs more than decoding the packet did
            facts = {
                name: pmt.to_double(pmt.dict_ref(stats, key, _UNKNOWN))
                for name, key in _MEASURES.items()
            }
        self._reception.note_burst(facts)

    def step(self) -> float:
        time.sleep(_BATCH_S)
        return math.inf

    def _watch(self, chunk: Samples) -> None:
        radio, reception, self._sampled_s = self._radio, self._reception, time.monotonic()
        good, bad = radio.packets_ok() - self._good, radio.packets_bad() - self._bad
        self._good, self._bad = self._good + good, self._bad + bad
        loudest = radio.diversity_combiner and radio.diversity_combiner.loudest_dbfs()
        if self._gain:
            self._gain.push(chunk, good, bad)
            if not self._gain.is_settled:
                return
        if loudest:
            reception.note_branches(loudest)
        self._samples += chunk.size
        if reception.settings.baseband:
            chunk = np.ascontiguousarray(chunk.real)
        reception.monitor.push(chunk, good, bad)
        self._on_samples(chunk)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """Runs the radio, and waits until its gain is chosen."""
        radio, flowgraph, packets_bad = self._radio, gr.top_block(), 0
        # The port `channel` skips bursts for a block that is behind, unless that block keeps order.
        wants_response = self._reception.wants_response
        ports = ["pdus", "stats", *["channel"] * wants_response]
        block = PythonBlock("reception", self, inputs=ports, keeps_order=wants_response)
        flowgraph.connect(radio, self._tap)
        for port in ports:
            flowgraph.msg_connect(radio, port, block, port)
        try:
            with running(flowgraph, radio):
                try:
                    becomes_true(lambda: not self._gain or self._gain.is_settled, _PATIENCE_S)
                    yield
                finally:
                    # A burst that our own stop cuts off is no fault of the link.
                    packets_bad = radio.packets_bad()
                    self._tap.catch_up(radio.modem.nitems_read(0))
        finally:
            with uninterrupted():
                self.close()
                self._tap.close()
                self.collect()
                self._reception.counts["packets_bad"] = packets_bad

    def collect(self) -> bool:
        """Gives the consumer the payloads that have arrived. False if there were none."""
        reception, count = self._reception, len(self._payloads)
        with uninterrupted():
            for payload in (self._payloads.popleft() for _ in range(count)):
                if reception.consumer:
                    reception.consumer.add(payload)
            reception.count(self._radio.modem)
            reception.counts["packets_dropped"] += self._dropped
        if failure := self._tap.take_failure():
            self._on_samples = len
            raise failure
        if self.mailbox.take_dropped():
            raise OSError("the disk is too slow to keep every burst's channel")
        self._radio._require_radio()
        return count > 0

    def wait(self, timeout_s: float, samples: float = math.inf) -> None:
        """Collects until the consumer is settled, no packet has come for `timeout_s`, or that many
        `samples` have come. For files, a terminal shows the level, the SNR and the counts."""
        reception, consumer, heard_s = self._reception, self._reception.consumer, time.monotonic()
        # A bar would break into a stream's text.
        with progress("receiving", None, "B", isinstance(consumer, Inbox)) as bar:
            while self._samples < samples and not (consumer and consumer.settled()):
                time.sleep(_BATCH_S)
                if self.collect():
                    heard_s = time.monotonic()
                elif time.monotonic() - heard_s > timeout_s:
                    return
                if not consumer and time.monotonic() - self._sampled_s > _PATIENCE_S:
                    raise RadioError("the radio stopped sending samples")
                if isinstance(consumer, Inbox) and not bar.disable:
                    bar.set_description_str(reception.status(), False)
                    bar.total, bar.miniters = sum(file.size for file in consumer.partials), 0
                    bar.update(sum(p.ranges.total for p in consumer.partials.values()) - bar.n)


@dataclass(frozen=True)
class RadioSource:
    """`radio` has the keywords of `usrp_rx`. If its gain is None, the gain is chosen.

    The radio is read until the consumer is settled, until no packet has come for `timeout` seconds,
    or for `seconds`. `capture` names a recording of the samples, which `force` lets replace a file.
    """

    device: str
    radio: dict[str, Any]
    settings: Settings
    timeout: float = math.inf
    seconds: float = math.inf
    capture: str | None = None
    force: bool = False

    def read(self, reception: Reception) -> None:
        settings = reception.settings = self.settings
        if self.capture:
            check_recording(self.capture, not settings.baseband, self.force)
        radio = usrp_rx(self.device, samples_out=True, **self.radio | settings.receiving())
        chosen = radio.chosen
        reception.tuning = Tuning(chosen["rate"])
        with capturing(self.capture, chosen, settings, self.force) as on_samples:
            listener = Listener(radio, reception, self.radio["gain"] is None, on_samples)
            # An interrupt is the usual way to stop, and must leave the capture whole.
            stopped = contextlib.suppress(KeyboardInterrupt, RadioGoneError)
            with stopped, after_checks(), listener.listening():
                say(f"listening on {describe(chosen)}")
                listener.wait(self.timeout, self.seconds * chosen["rate"])
        radio._require_radio()
        reception.radio = state_of(radio)
