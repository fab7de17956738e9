"""Threads that are kept from one invocation to the next, because new ones cost much CPU."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

T = TypeVar("T")

# A thread starts only when none is idle, so there are about as many as the largest batch has needed.
_POOL = ThreadPoolExecutor(max_workers=100)


class Threads:
    """Leaving the `with` block waits for all that it started, since Lambda freezes threads on return."""

    def __init__(self) -> None:
        self._started: list[Future[Any]] = []

    def submit(self, work: Callable[..., T], *arguments: object) -> Future[T]:
        future = _POOL.submit(work, *arguments)
        self._started.append(future)
        return future

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        wait(self._started)
