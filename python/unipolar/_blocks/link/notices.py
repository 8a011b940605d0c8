# SPDX-License-Identifier: GPL-3.0-or-later
"""What a link tells its user about its key, its peer, and the frames that bring no session."""

import stat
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
