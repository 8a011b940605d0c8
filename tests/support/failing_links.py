# SPDX-License-Identifier: GPL-3.0-or-later
"""Links with one fault of a random kind and size, and recordings with none of our signal.

Run this file to print the table of true against named causes that docs/diagnosis.md has.
"""

import collections
import dataclasses
import math
import sys
from fractions import Fraction

import numpy as np
from gnuradio.unipolar import modem
from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._diagnosis import Symptoms, diagnose
from gnuradio.unipolar._survey.tuned import TunedReceiver, Tuning
from scipy import signal

import conditions
import oracle

RATE, PACKETS, PACKET_BYTES = 2e6, 6, 300
LINKS, STRANGERS = 300, 50
WAVEFORMS = [
    *({"mode": mode} for mode in range(2, 10)),
    *(
        {"scheme": scheme, "modulation": modulation, "fec": fec, "headroom": headroom}
        for scheme, modulation, fec, headroom in (
            ("flip", "qpsk", "1/2", "auto"),
            ("flip", "16qam", "1/2", 5.0),
            ("flip", "16qam", "ldpc-1/2", "auto"),
            ("flip", "16qam", "none", 5.0),
            ("flip", "64qam", "3/4", "auto"),
            ("aco", "16qam", "3/4", 5.0),
            ("aco", "64qam", "ldpc-2/3", 5.0),
            ("dco", "16qam", "1/2", 5.0),
        )
    ),
]


@dataclasses.dataclass(frozen=True)
class Link:
    """The same seed gives the same fault, so a link can be run again with a cure applied."""

    seed: tuple
    fault: str | None
    sending: dict
    receiving: dict
    tuning: Tuning = Tuning(RATE)  # noqa: RUF009
    tx_gain_db: float = 0.0
    rx_gain_db: float = 0.0

    def heard(self):
        random = np.random.default_rng(self.seed)
        gap, snr_db = random.choice([100, 600, 4000]), random.uniform(36, 44)
        size, sign = random.uniform(), random.choice([-1, 1])
        sender = modem.Transmitter(**self.sending)
        bursts = [sender.burst(random.bytes(PACKET_BYTES)) for _ in range(PACKETS)]
        level = math.sqrt(conditions.power(np.concatenate(bursts)))
        x = np.concatenate([np.pad(burst, (gap, 0)) for burst in bursts] + [np.zeros(3000, "f4")])
        path = Path(random, size, sign, level, snr_db, bursts[0].size, gap, self)
        y = FAULTS[self.fault][1](path, x) if self.fault else path.received(x)
        return y.astype("c8" if np.iscomplexobj(y) else "f4")

    def symptoms(self):
        return Symptoms(self.heard(), Settings(**self.receiving), self.tuning)

    def loss(self):
        receiver = TunedReceiver(Settings(**self.receiving), self.tuning)
        packets = receiver.take(self.heard()) + receiver.take(None)
        return 1 - sum(packet.ok for packet in packets) / PACKETS

    def changed(self, change):
        settings, replace = dict(change.settings), dataclasses.replace
        if change.step_db:
            gain = "tx_gain_db" if change.end == "sender" else "rx_gain_db"
            return replace(self, **{gain: change.step_db})
        tuning = {key: settings.pop(key) for key in ("chip_rate", "offset") if key in settings}
        return replace(
            self,
            sending=self.sending | (settings if change.end != "receiver" else {}),
            receiving=self.receiving | (settings if change.end != "sender" else {}),
            tuning=self.tuning._replace(**tuning),
        )


@dataclasses.dataclass
class Path:
    """Each fault is a method. `size` is from 0 to 1, and `level` is the RMS of our bursts."""

    random: np.random.Generator
    size: float
    sign: int
    level: float
    snr_db: float
    burst_len: int
    gap: int
    link: Link

    def between(self, low, high):
        return low + self.size * (high - low)

    def received(self, x, snr_db=None, carrier=None):
        x = x * 10 ** (self.link.tx_gain_db / 20)
        if np.iscomplexobj(x):
            x = conditions.air(x, self.random, carrier or self.random.uniform(-0.05, 0.05))
        else:
            x = self.sign * oracle.delayed(x, self.random.uniform(0, 2)).real
        y = conditions.noisy(
            x, self.random, self.snr_db if snr_db is None else snr_db, self.level**2
        )
        return y * 10 ** (self.link.rx_gain_db / 20)

    def plus(self, x, other, level_db):
        y = self.received(x)
        added = other(y.size) * self.level * 10 ** (level_db / 20)
        return y + (added if np.iscomplexobj(y) else math.sqrt(2) * added.real)

    def weak(self, x):
        return self.received(x, self.between(-4, 26))

    def clipped(self, x):
        y = self.received(x) * 10 ** (self.between(-3, 22) / 20) / self.level
        return np.clip(y.real, -1, 1) + (1j * np.clip(y.imag, -1, 1) if np.iscomplexobj(y) else 0)

    def compressed(self, x):
        limit = self.level * self.between(0.25, 0.9)
        return self.received((limit * np.tanh(x.real / limit)).astype(x.dtype))

    def rounded(self, x):
        y = self.received(x) * self.between(0.5, 4) / self.level
        return np.round(y) / 128

    def off_frequency(self, x):
        return self.received(x, carrier=self.sign * self.between(0.42, 0.95))

    def resampled(self, x, ratio):
        ratio = Fraction(ratio).limit_denominator(60)
        return self.received(signal.resample_poly(x, ratio.numerator, ratio.denominator))

    def other_rate(self, x):
        return self.resampled(
            x, self.between(1.03, 3) if self.sign > 0 else self.between(0.75, 0.97)
        )

    def slow_recorder(self, x):
        return self.resampled(x, self.between(0.2, 0.6))

    def other_settings(self, x):
        return self.received(x)

    def echo(self, x):
        phase = np.exp(2j * np.pi * self.random.uniform()) if np.iscomplexobj(x) else self.sign
        delay = self.random.choice([1, 2, 3, 5, 8, 24, 40, 60])
        return self.received(x + self.between(0.25, 0.9) * phase * np.roll(x, 2 * delay))

    def dips(self, x):
        length = round(self.burst_len * self.random.uniform(0.1, 0.6))
        is_down = (np.arange(x.size) + self.random.integers(10**6)) % round(1.7 * self.burst_len)
        return self.received(x * np.where(is_down < length, 10 ** self.between(-2, -0.7), 1))

    def gain_steps(self, x):
        length = self.random.integers(500, 2000)
        gains = 10 ** self.random.uniform(-self.between(0.6, 1.2), 0, x.size // length + 2)
        y = self.received(x)
        return y * np.repeat(gains, length)[: y.size]

    def agc(self, x):
        y, speed = self.received(x), 10 ** self.between(-2.7, -1.3)
        return 0.2 * y / (signal.lfilter([speed], [1, speed - 1], abs(y)) + self.level / 30)

    def tone(self, x):
        frequency = self.sign * self.random.uniform(0.08, 0.45)
        return self.plus(x, lambda n: conditions.turning(frequency, n), self.between(-20, 25))

    def remote_control(self, x):
        kind, frequency = self.random.choice(["ook", "fsk"]), self.random.uniform(0.1, 0.45)

        def other(count):
            return conditions.neighbour(self.random, count, kind, frequency)

        return self.plus(x, other, self.between(-5, 20))

    def pulses(self, x):
        chips = self.random.integers(200, 1500)
        period = round(chips * self.random.uniform(2.5, 5))
        return self.plus(
            x, lambda n: conditions.pulses(self.random, n, chips, period), self.between(8, 25)
        )

    def dropped(self, x):
        y, period = self.received(x), round(self.burst_len * self.random.uniform(1.2, 3))
        return y[np.arange(y.size) % period < period - round(10 ** self.between(0.7, 3))]

    def stopped(self, x):
        kept = self.random.integers(1, PACKETS) * (self.gap + self.burst_len) + self.gap
        kept += round(self.burst_len * self.between(0.55, 0.85))
        return self.received(x * (np.arange(x.size) < kept))

    def diode(self, x):
        bent = np.abs(signal.resample_poly(x, 2, 1) / self.level) ** self.between(1.4, 2.2)
        return self.received(signal.resample_poly(bent, 1, 2) * self.level / bent.std())

    def oscillator(self, x):
        wander = oracle.phase_noise(self.random, x.size, 10 ** self.between(-3, -1))
        return self.received(x * wander)


# Each fault's true cause, and what it does to the samples.
FAULTS = {
    method.__name__: (cause, method)
    for cause, methods in {
        "weak": [Path.weak],
        "saturated": [Path.clipped, Path.compressed],
        "too_few_bits": [Path.rounded],
        "carrier_offset": [Path.off_frequency],
        "wrong_rate": [Path.other_rate, Path.slow_recorder],
        "settings": [Path.other_settings],
        "echoes": [Path.echo],
        "gain_changes": [Path.dips, Path.gain_steps, Path.agc],
        "interference": [Path.tone, Path.remote_control, Path.pulses],
        "dropped_samples": [Path.dropped],
        "cut_off": [Path.stopped],
        "curved": [Path.diode],
        "phase_noise": [Path.oscillator],
    }.items()
    for method in methods
}
ONLY_ON_RF = ("off_frequency", "agc", "oscillator")


def failing_link(seed, index):
    """A link that loses no packet without its fault, and loses some with it."""
    random = np.random.default_rng([seed, index])
    fault = str(random.choice(list(FAULTS)))
    for attempt in range(1000):
        baseband = fault == "diode" or (fault not in ONLY_ON_RF and bool(random.uniform() < 0.35))
        sending = WAVEFORMS[random.integers(len(WAVEFORMS))] | {"baseband": baseband}
        detector = "envelope" if baseband else str(random.choice(["envelope", "auto"]))
        receiving = {"scheme": "auto", "baseband": baseband, "detector": detector, "threads": 1}
        if fault == "oscillator":
            receiving["detector"] = "carrier"
        elif fault == "diode":
            sending |= {"pulse": "positive"}
        link = Link((seed, index, attempt), None, sending, receiving)
        faulty = dataclasses.replace(link, fault=fault)
        if fault == "other_settings":
            wrong = [{"scheme": "dco"}, {"fft_len": 64}, {"fft_len": 1024}, {"cp_len": 32}]
            faulty = dataclasses.replace(faulty, receiving=receiving | random.choice(wrong))
        if faulty.loss() > 0 and link.loss() == 0:
            return faulty
    raise AssertionError(f"{fault} breaks no link")


def stranger(seed, index):
    """Samples that hold none of our signal."""
    random, count = np.random.default_rng([seed, LINKS + index]), 100_000
    frequency, noise = random.uniform(-0.3, 0.3), oracle.noise(random, count, 1)
    speech = signal.lfilter(
        signal.firwin(63, random.uniform(0.02, 0.6)), 1, random.normal(size=count)
    )
    chips = np.repeat(random.integers(2, size=count), random.integers(2, 40))[:count]
    is_on = np.arange(count) % random.integers(9000, 30_000) < 6000
    other = [
        0 * noise,
        conditions.turning(frequency, count),
        conditions.neighbour(random, count, "ook", frequency),
        conditions.neighbour(random, count, "fsk", frequency),
        conditions.pulses(random, count, 400, 3000),
        (1 + speech) * conditions.turning(frequency, count),
        np.exp(0.2j * np.cumsum(speech)),
        chips * is_on * conditions.turning(frequency, count),
        (2 * chips - 1) * is_on * conditions.turning(frequency, count),
        np.abs(speech) * is_on * conditions.turning(frequency / 10, count),
    ][index % 10]
    heard = (0.003 * (noise + 10 ** random.uniform(-0.3, 1.7) * other)).astype("c8")
    settings = Settings(scheme="auto", detector="envelope", baseband=index >= 0.7 * STRANGERS)
    return Symptoms(heard, settings, Tuning(RATE))


Trial = collections.namedtuple("Trial", "true named cures finding")


def trial(seed, index):
    """`cures` says of each change that was advised whether it lowered the loss."""
    if index >= LINKS:
        (finding,) = diagnose(stranger(seed, index - LINKS))
        return Trial("silent", finding.cause, [False] * len(finding.changes), finding)
    link = failing_link(seed, index)
    found = diagnose(link.symptoms())
    if not found:
        return Trial(FAULTS[link.fault][0], "unknown", [], None)
    cures = [link.changed(change).loss() < link.loss() for change in found[0].changes]
    return Trial(FAULTS[link.fault][0], found[0].cause, cures, found[0])


def table(trials):
    lines = ["| true cause | cases | named | `unknown` | named wrongly |", "| --- " * 5 + "|"]
    for cause in dict.fromkeys(["silent", *(cause for cause, _ in FAULTS.values())]):
        named = collections.Counter(one.named for one in trials if one.true == cause)
        cells = [f"`{cause}`", named.total(), named.pop(cause, 0), named.pop("unknown", 0)]
        wrong = ", ".join(f"{count} as `{other}`" for other, count in named.items())
        lines.append("| " + " | ".join(map(str, [*cells, wrong or 0])) + " |")
    return "\n".join(lines)


if __name__ == "__main__":
    trials = [trial(int(sys.argv[1]) if sys.argv[1:] else 0, n) for n in range(LINKS + STRANGERS)]
    cures = [worked for one in trials for worked in one.cures]
    print(table(trials), f"{sum(cures)} of {len(cures)} changes lowered the loss.", sep="\n\n")
