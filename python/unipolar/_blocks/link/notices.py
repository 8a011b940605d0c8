# SPDX-License-Identifier: GPL-3.0-or-later
"""What a link tells its user: of its key, its peer, frames that bring no session, and deafness."""

import math
import stat
import statistics
from collections import deque
from collections.abc import Iterator

from .keys import Key

# Why a link that hears frames is down. The first cause that applies is the one given.
_CAUSES = {
    "settings": "one end has --freq (half_duplex), and the other end has two frequencies",
    "unheard": "we hear the other end, but that end does not hear us: see its messages",
    "taken": "the ends that have our key are paired already. Give each pair its own --key",
    "release": "we hear a link of another release: update both ends",
    "key": "we hear only frames under another key. Ours is {key}, and both ends need one key",
}
# A cause is given once it is this old, since pairing passes through several. It is forgotten
# when it has not been heard for longer than the rarest calls are apart.
_SETTLE_S, _FORGET_S = 3.0, 30.0

# A stretch of sending is judged only if it lasts _LONG_S. Its first _START_S is left out, since
# the radio's latency keeps the stretch off the air for that long.
_LONG_S, _START_S = 0.15, 0.08
# A receiver that was deafened hears again within this long of the stretch's end.
_RECOVERY_S = 0.35
# It is a sign of deafness if the median SNR of up to _JUDGED_FRAMES is _WORSE_DB lower as we send.
_JUDGED_FRAMES, _WORSE_DB = 100, 6.0
# Fading can look like deafness now and then, but not in this many stretches in a row.
_STRIKES = 4


class Causes:
    def __init__(self) -> None:
        self._first_and_last_s: dict[str, tuple[float, float]] = {}

    def note(self, cause: str, now_s: float) -> None:
        self._first_and_last_s[cause] = self._first_and_last_s.get(cause, (now_s,))[0], now_s

    def current(self, now_s: float) -> str:
        for cause in _CAUSES:
            if times_s := self._first_and_last_s.get(cause):
                if now_s - times_s[1] < _FORGET_S:
                    return cause if now_s - times_s[0] > _SETTLE_S else ""
                del self._first_and_last_s[cause]
        return ""


class Deafness:
    """Notices when an end on two frequencies deafens itself. It compares the frames that come
    while we send with the first frame that comes afterwards."""

    def __init__(self) -> None:
        self._start_s = self._end_s = self._worst_db = -math.inf
        # The SNR of each of the peer's frames during the stretch, or 0 for a missed frame.
        self._snrs_db: deque[float] = deque(maxlen=_JUDGED_FRAMES)
        self._strikes = 0

    @property
    def is_deafened(self) -> bool:
        return self._strikes >= _STRIKES

    def note_sent(self, start_s: float, end_s: float) -> None:
        """A frame that follows a long stretch within _RECOVERY_S does not start a new stretch."""
        if start_s > self._end_s + _START_S / 4:
            if self._end_s - self._start_s > _LONG_S and start_s < self._end_s + _RECOVERY_S:
                return
            self._start_s = start_s
            self._snrs_db.clear()
        self._end_s = end_s

    def note_heard(self, now_s: float, missed: int, snr_db: float) -> None:
        snrs_db = self._snrs_db
        snrs_db += [0] * min(missed, _JUDGED_FRAMES)
        if self._start_s + _START_S < now_s <= self._end_s:
            snrs_db.append(snr_db)
            is_judged = self._strikes and len(snrs_db) == _JUDGED_FRAMES
            if is_judged and statistics.median(snrs_db) > self._worst_db + _WORSE_DB:
                self._strikes = 0
        elif now_s > self._end_s > self._start_s + _LONG_S:
            self._worst_db = statistics.median(snrs_db) if len(snrs_db) > 2 else math.inf
            is_strike = snr_db > self._worst_db + _WORSE_DB and now_s < self._end_s + _RECOVERY_S
            self._strikes, self._start_s = self._strikes + 1 if is_strike else 0, self._end_s


def about_key(key: Key) -> str:
    """What the user must know of the key when the link starts, if anything."""
    if not key.path:
        return "the key is none, so the link sends in the clear: anyone can read it and join it"
    if key.is_new:
        return f"made the key {key}. Copy that file to the same place on the other host"
    is_public = key.path.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH)
    return f"the key {key.path} is not private: run chmod 600 on it" if is_public else ""


def about_change(before: dict[str, object], stats: dict[str, object], key: Key) -> Iterator[str]:
    """What has changed from one result of stats() to the next."""
    if stats["peer_changes"] != before["peer_changes"]:
        yield "the peer has changed: it has restarted, or another end with our key has its place"
    if (cause := str(stats["cause"])) and cause != before["cause"]:
        yield f"down, {cause}: {_CAUSES[cause].format(key=key)}"
