"""Trying a request again, where that is safe, after a 429, a 5xx or no answer."""

import time
from collections.abc import Callable
from typing import TypeVar

from hookyard_cli.client import ApiError

T = TypeVar("T")

_WAITS = (0.5, 1, 2, 4)


def patiently(request: Callable[[], T]) -> T:
    for wait in _WAITS:
        try:
            return request()
        except ApiError as error:
            if not error.transient:
                raise
        time.sleep(wait)
    return request()
