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
    indexed: bool,
) -> Page[T]:
    """`read` returns None for an item that the page leaves out."""
    pk, sk = ("lpk", "lsk") if indexed else ("pk", "sk")
    low, high = window.bounds
    if low >= high:
        return Page([])
    shards = [
        table.query(
            f"{pk} = :pk AND {sk} BETWEEN :low AND :high",
            {":pk": {"S": partition}, ":low": {"S": low}, ":high": {"S": high}},
            index="lists" if indexed else None,
            descending=not window.oldest_first,
            first_page=window.limit // 2 + 4,
        )
        for partition in partitions
    ]
    merged = heapq.merge(*shards, key=lambda item: item[sk]["S"], reverse=not window.oldest_first)
    found: list[T] = []
    reached = window.after
    for examined, item in enumerate(merged):
        if item[sk]["S"] == window.after:
            continue
        value = read(item)
        if examined > window.budget or (value is not None and len(found) == window.limit):
            return Page(found, reached)
        if value is not None:
            found.append(value)
        reached = item[sk]["S"]
    return Page(found)
