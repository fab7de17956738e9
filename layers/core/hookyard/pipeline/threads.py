"""Threads that cost little CPU: kept from one invocation to the next, and all on one core."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, Self, TypeVar

from aws_lambda_powertools.utilities.typing import LambdaContext

from hookyard.yard import Handler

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


def on_one_core(handler: Handler) -> Handler:
    """Python runs one thread at a time anyway, and handing over between cores costs a fifth more CPU.

    Threads inherit this. It is Linux's alone, and where it is refused they only cost a little more.
    """

    def handle(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
        with suppress(AttributeError, OSError):
            if len(cores := sorted(os.sched_getaffinity(0))) > 1:
                os.sched_setaffinity(0, [cores[os.getpid() % len(cores)]])
        return handler(event, context)

    return handle
