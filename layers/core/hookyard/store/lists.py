"""Pages, in order of time, of a list that spreads over several partition keys."""

import heapq
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from hookyard.models.events import position
from hookyard.models.pages import Page
from hookyard.store.items import Item
from hookyard.store.table import Table

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Window:
    """Which part of a list to read."""

    limit: int
    after: str | None = None
    """The position that the page before ended on."""
    since_us: int | None = None
    until_us: int | None = None
    oldest_first: bool = False
    budget: int = 2000
    """A filter looks at no more items than this, so no page costs more as the history grows."""

    @property
    def bounds(self) -> tuple[str, str]:
        low = position(self.since_us or 0)
        high = "~" if self.until_us is None else position(self.until_us + 1)
        if self.after is None:
            return low, high
        return (max(low, self.after), high) if self.oldest_first else (low, min(high, self.after))


def read_page(
    table: Table,
    partitions: Iterable[str],
    window: Window,
    read: Callable[[Item], T | None],
    *,
    indexed: bool = False,
    prefix: str = "",
) -> Page[T]:
    """`read` returns None for an item that the page leaves out. `indexed` reads the `lists` index.

    A list that shares its partitions with other items has a `prefix` before each position in its sort keys.
    """
    sk = "lsk" if indexed else "sk"
    low, high = window.bounds
    if low >= high:
        return Page([])
    descending, size = not window.oldest_first, window.limit // 2 + 4
    shards = [
        table.between(
            pk, prefix + low, prefix + high, indexed=indexed, descending=descending, first_page=size
        )
        for pk in partitions
    ]
    merged = heapq.merge(*shards, key=lambda item: item[sk]["S"], reverse=descending)
    found: list[T] = []
    reached = window.after
    for examined, item in enumerate(merged):
        if (place := item[sk]["S"].removeprefix(prefix)) == window.after:
            continue
        value = read(item)
        if examined > window.budget or (value is not None and len(found) == window.limit):
            return Page(found, reached)
        if value is not None:
            found.append(value)
        reached = place
    return Page(found)
