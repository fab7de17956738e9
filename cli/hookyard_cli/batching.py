"""Grouping for requests that limit both how many items they carry and how many bytes."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def batches(
    items: Iterable[Item], size: Callable[[Item], int], max_items: int, max_bytes: int
) -> Iterator[list[Item]]:
    batch: list[Item] = []
    used = 0
    for item in items:
        needed = size(item)
        if batch and (len(batch) == max_items or used + needed > max_bytes):
            yield batch
            batch, used = [], 0
        batch.append(item)
        used += needed
    if batch:
        yield batch
