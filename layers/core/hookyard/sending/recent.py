"""What a worker keeps for its recent receivers: tokens, TLS contexts and credentials."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

V = TypeVar("V")


class Recent(Generic[V]):
    """Unlike `lru_cache`, it gives threads that ask at once the same value, whose lock they then share."""

    def __init__(self, blank: Callable[[], V]) -> None:
        self._blank = blank
        self._lock = threading.Lock()
        self._kept: dict[Hashable, V] = {}  # least recently used first

    def of(self, key: Hashable, most: int) -> V:
        """Makes room, so that there are at most `most`."""
        with self._lock:
            value = self._kept[key] = self._kept.pop(key) if key in self._kept else self._blank()
            if len(self._kept) > most:
                del self._kept[next(iter(self._kept))]
            return value
