"""What a worker keeps for its recent receivers: tokens, TLS contexts and credentials."""

import os
import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

V = TypeVar("V")

_OWN_MB = 100


def room_for_roots() -> int:
    """How many TLS contexts fit the function's memory, and as many clients of roles.

    A client holds the public roots, in nearly a megabyte, and a context whatever roots it was given. They get
    under half of what the process can spare, and there is always one for each ticket of a batch.
    """
    spare = int(os.environ.get("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", "512")) - _OWN_MB
    return min(max(10, spare // 4), 100)


class Recent(Generic[V]):
    """Unlike `lru_cache`, it gives threads that ask at once the same value, whose lock they then share."""

    def __init__(self, blank: Callable[[], V], on_evict: Callable[[Hashable, V], None] | None = None) -> None:
        self._blank, self._on_evict = blank, on_evict
        self._lock = threading.Lock()
        self._kept: dict[Hashable, V] = {}  # least recently used first

    def of(self, key: Hashable, most: int) -> V:
        """Makes room, so that there are at most `most`."""
        with self._lock:
            value = self._kept[key] = self._kept.pop(key) if key in self._kept else self._blank()
            if len(self._kept) > most:
                oldest = next(iter(self._kept))
                evicted = self._kept.pop(oldest)
                if self._on_evict:
                    self._on_evict(oldest, evicted)
            return value

    def values(self) -> list[V]:
        """The least recently used first."""
        with self._lock:
            return list(self._kept.values())

    def __contains__(self, key: Hashable) -> bool:
        return key in self._kept
