# SPDX-License-Identifier: GPL-3.0-or-later
"""What the SNRs that the other end reports say of the path: a steady level, or a spread."""

from collections import deque

# Reports count as one level while they stay within this of the latest report.
_LEVEL_DB = 2.5
# A level that has lasted _STEADY_S is steady. A spread is measured over _MEMORY_S.
_STEADY_S, _MEMORY_S = 1.5, 12.0
# Reports are kept at least _SPACING_S apart. A step of the level may span _STEP_REPORTS of them.
_SPACING_S, _STEP_REPORTS = 0.04, 2
# A steady level is the mean of this many reports.
_AVERAGED = 5


class Path:
    """`snrs_db` are the SNRs that the next frames may meet, each as likely as the others.

    A report is a round trip old, and fading has moved on by then. So only a step from one steady
    level to another is followed at once.
    """

    def __init__(self, stretch: float) -> None:
        self.snrs_db: list[float] = []
        self.is_fading = False
        self._stretch = stretch
        self._reports: deque[tuple[float, float]] = deque()

    def _level_start(self, end: int) -> int:
        """The index at which the level of report `end` - 1 began, or 0 if that level is steady."""
        reports, first = self._reports, end - 1
        while first > 0 and abs(reports[first - 1][1] - reports[end - 1][1]) <= _LEVEL_DB:
            first -= 1
            if reports[end - 1][0] - reports[first][0] > _STEADY_S * self._stretch:
                return 0
        return first

    def report(self, snr_db: float, now_s: float) -> bool:
        """Returns true if `snrs_db` has changed."""
        reports = self._reports
        if reports and now_s - reports[-1][0] < _SPACING_S * self._stretch:
            return False
        reports.append((now_s, snr_db))
        while now_s - reports[0][0] > _MEMORY_S * self._stretch:
            reports.popleft()
        first = self._level_start(len(reports))
        ends = range(max(first - _STEP_REPORTS, 1), first + 1)
        self.is_fading = first > 0 and all(self._level_start(end) > 0 for end in ends)
        snrs_db = [snr_db for _, snr_db in reports]
        if not self.is_fading:
            latest = [
                level for level in snrs_db[first:][-_AVERAGED:] if abs(level - snr_db) <= _LEVEL_DB
            ]
            snrs_db = [sum(latest) / len(latest)]
        self.snrs_db = snrs_db
        return True
