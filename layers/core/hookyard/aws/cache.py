"""The bounded cache, for whatever a process keeps from one invocation to the next."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

_OWN_MB = 100


def room_for_roots() -> int:
    """How many TLS contexts fit the function's memory, and as many clients of roles.

    A client holds the public roots, in nearly a megabyte, and a context whatever roots it was given. They get
    under half of what the process can spare, and there is always one for each ticket of a batch.
    """
    spare = int(os.environ.get("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", "512")) - _OWN_MB
    return min(max(10, spare // 4), 100)


class Cache(Generic[K, V]):
    """Drops its least recently used entries once their weights pass `capacity`. Threads may share it."""

    def __init__(self, capacity: int, on_evict: Callable[[K, V], None] | None = None) -> None:
        self._capacity, self._on_evict = capacity, on_evict
        self._lock = threading.RLock()
        self._kept: OrderedDict[K, tuple[V, int]] = OrderedDict()
        self._weight = 0

    def get(self, key: K) -> V | None:
        with self._lock:
            if key not in self._kept:
                return None
            self._kept.move_to_end(key)
            return self._kept[key][0]

    def get_or_make(self, key: K, make: Callable[[], V], weigh: Callable[[K], int] = lambda _: 1) -> V:
        """Unlike `lru_cache`, it gives threads that ask at once the same value, so they share its lock."""
        with self._lock:
            if (value := self.get(key)) is None:
                self.put(key, value := make(), weigh(key))
            return value

    def put(self, key: K, value: V, weight: int = 1) -> None:
        with self._lock:
            self.pop(key)
            self._kept[key] = value, weight
            self._weight += weight
            while self._weight > self._capacity:
                oldest, (evicted, _) = next(iter(self._kept.items()))
                self.pop(oldest)
                if self._on_evict:
                    self._on_evict(oldest, evicted)

    def pop(self, key: K) -> V | None:
        with self._lock:
            value, weight = self._kept.pop(key, (None, 0))
            self._weight -= weight
            return value

    def items(self) -> list[tuple[K, V]]:
        """The least recently used first."""
        with self._lock:
            return [(key, value) for key, (value, _) in self._kept.items()]

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()
            self._weight = 0

    def __contains__(self, key: K) -> bool:
        return key in self._kept
