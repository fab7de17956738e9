"""Pages of a list, the cursors between them, and the span of time that a caller asks for."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Generic, TypeVar

from hookyard.models import limits
from hookyard.models.errors import invalid

T = TypeVar("T")
_IN_TIME = re.compile(r"[0-9]{18}#.*")


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    next: str | None = None
    """The position after which the list goes on. A short or empty page can have one."""

    @property
    def cursor(self) -> str | None:
        return cursor_of(self.next)


def cursor_of(position: str | None) -> str | None:
    return position and base64.urlsafe_b64encode(b"1:" + position.encode()).decode().rstrip("=")


def position_of(cursor: str | None, longest: int = 200) -> str | None:
    if not cursor:
        return None
    try:
        version, _, position = base64.urlsafe_b64decode(cursor + "==").decode("ascii").partition(":")
    except ValueError:
        version = position = ""
    if version != "1" or not position.isprintable() or not 0 < len(position) <= longest:
        raise invalid("cursor", "is not a next_cursor that this list gave")
    return position


def within_bytes(page: Page[T], position: Callable[[T], str], size: Callable[[T], int]) -> Page[T]:
    """Ends a page of large items early, since Lambda returns at most 6 MB."""
    for count, total in enumerate(accumulate(map(size, page.items[:-1])), 1):
        if total > limits.PAGE_BYTES:
            return Page(page.items[:count], position(page.items[count - 1]))
    return page


def ascending(items: Iterable[T], position: Callable[[T], str], limit: int, after: str | None) -> Page[T]:
    """One page of items that come in the order of their positions."""
    found: list[T] = []
    for item in items:
        if after is None or position(item) > after:
            if len(found) == limit:
                return Page(found, position(found[-1]))
            found.append(item)
    return Page(found)


def batches(items: Iterable[T], size: Callable[[T], int], most: int, most_bytes: int) -> Iterator[list[T]]:
    """Groups for requests that limit both how many items they carry and how many bytes."""
    batch: list[T] = []
    used = 0
    for item in items:
        needed = size(item)
        if batch and (len(batch) == most or used + needed > most_bytes):
            yield batch
            batch, used = [], 0
        batch.append(item)
        used += needed
    if batch:
        yield batch


def check_span(since_us: int | None, until_us: int | None) -> None:
    if since_us is not None and until_us is not None and since_us > until_us:
        raise invalid("since", "may not be later than until")


def time_position(cursor: str | None) -> str | None:
    """Where a cursor of a list in order of time points. One from another kind of list is refused."""
    position = position_of(cursor)
    if position is not None and not _IN_TIME.fullmatch(position):
        raise invalid("cursor", "is not a next_cursor that this list gave")
    return position
