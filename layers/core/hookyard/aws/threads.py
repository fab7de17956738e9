"""Threads that cost little CPU: kept from one invocation to the next, and all on one core."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, Self, TypeVar

T = TypeVar("T")

# A thread starts only when none is idle, so there are about as many as the largest batch has needed.
_POOL = ThreadPoolExecutor(max_workers=100)


class Threads:
    """Leaving the `with` block waits for all that it started, since Lambda freezes threads on return."""

    def __init__(self, at_once: int | None = None) -> None:
        """With `at_once`, `submit` waits until fewer than that many are running."""
        self._started: list[Future[Any]] = []
        self._room = threading.Semaphore(at_once) if at_once else None

    def submit(self, work: Callable[..., T], *arguments: object) -> Future[T]:
        if room := self._room:
            room.acquire()
        future = _POOL.submit(work, *arguments)
        if room:
            future.add_done_callback(lambda _: room.release())
        self._started.append(future)
        return future

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        wait(self._started)


def all_at_once(steps: Sequence[Callable[[], T]]) -> list[T]:
    """Each step's result, once all have ended. The last runs in this thread, so a lone one needs no other."""
    with Threads() as threads:
        others = [threads.submit(step) for step in steps[:-1]]
        last = [step() for step in steps[-1:]]
    return [future.result() for future in others] + last


def on_one_core(handler: Callable[[Any, Any], T]) -> Callable[[Any, Any], T]:
    """Python runs one thread at a time anyway, and handing over between cores costs a fifth more CPU.

    New threads inherit the core. Only Linux has the call, and without it they only cost a little more.
    """

    def handle(event: Any, context: Any) -> T:
        with suppress(AttributeError, OSError):
            if len(cores := sorted(os.sched_getaffinity(0))) > 1:
                os.sched_setaffinity(0, [cores[os.getpid() % len(cores)]])
        return handler(event, context)

    return handle
