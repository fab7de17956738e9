"""Deadlines for a send, and the age of a cached connection or token."""

import time


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    def passed(self) -> bool:
        return time.monotonic() >= self._end

    def remaining(self) -> float:
        """Seconds left. Raises TimeoutError when there are none."""
        left = self._end - time.monotonic()
        if left <= 0:
            raise TimeoutError
        return left

    def within(self, seconds: float) -> "Deadline":
        """This deadline, or `seconds` from now if that is sooner."""
        return Deadline(min(seconds, self._end - time.monotonic()))


class Age:
    """Counts by both clocks: the monotonic one may stand still while Lambda freezes the process."""

    def __init__(self) -> None:
        self._monotonic = time.monotonic()
        self._wall = time.time()

    def seconds(self) -> float:
        return max(time.monotonic() - self._monotonic, time.time() - self._wall)


def milliseconds_since(started: float) -> int:
    """`started` is by the monotonic clock."""
    return round((time.monotonic() - started) * 1000)
