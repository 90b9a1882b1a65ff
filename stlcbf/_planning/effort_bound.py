"""The least effort to cover given distances within given windows.

In the plane of distance and time, that is the string pulled taut through the windows.
"""

import math
from typing import NamedTuple

Passage = tuple[float, float, float]  # distance from the start, earliest and latest time


class String(NamedTuple):
    """A string that is settled up to (`distance`, `time`) for `effort`, then meets `windows`."""

    distance: float = 0.0
    time: float = 0.0
    effort: float = 0.0
    windows: tuple[Passage, ...] = ()

    def through(self, *more: Passage) -> "String":
        """The string with more windows, settled as far as they force it."""
        distance, time, effort, windows = self
        windows += more
        while bend := _first_bend(distance, time, windows):
            index, at = bend
            effort += _effort(windows[index][0] - distance, at - time)
            distance, time, windows = windows[index][0], at, windows[index + 1 :]
        return String(distance, time, effort, windows)

    def total(self, *more: Passage) -> float:
        """The effort when the string goes on through more windows and ends as late as it may."""
        windows = self.windows + more
        if not windows:
            return self.effort
        end, _, latest = windows[-1]
        last = String(*self[:3], windows[:-1]).through((end, latest, latest))
        return last.effort + _effort(end - last.distance, latest - last.time)


def _first_bend(
    distance: float, time: float, windows: tuple[Passage, ...]
) -> tuple[int, float] | None:
    """The window and time at which a straight line from the point has to bend, if it does."""
    slowest, fastest = math.inf, -math.inf  # in time per distance
    slow_at = fast_at = 0
    for index, (reach, earliest, latest) in enumerate(windows):
        length = reach - distance
        if length <= 0:
            return index, max(time, earliest)
        early, late = (earliest - time) / length, (latest - time) / length
        if early > slowest:
            return slow_at, windows[slow_at][2]
        if late < fastest:
            return fast_at, windows[fast_at][1]
        if late <= slowest:
            slowest, slow_at = late, index
        if early >= fastest:
            fastest, fast_at = early, index
    return None


def _effort(distance: float, duration: float) -> float:
    # Distances are in steps at full speed; a tenth of that keeps an impossible leg finite.
    return distance * distance / max(duration, distance / 10) if distance > 0 else 0.0
