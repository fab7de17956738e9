"""Pages of a list in order of time that shares its partitions with other items, under a prefix."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import TypeVar

from hookyard.models.pages import Page
from hookyard.store.items import Item
from hookyard.store.lists import Window, read_page
from hookyard.store.table import Table

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class _Prefixed(Window):
    prefix: str

    @property
    def bounds(self) -> tuple[str, str]:
        low, high = super().bounds
        return self.prefix + low, self.prefix + high


def read_prefixed_page(
    table: Table, partitions: Iterable[str], prefix: str, window: Window, read: Callable[[Item], T | None]
) -> Page[T]:
    """Positions, the window's and the page's, are without the prefix."""

    def read_new(item: Item) -> T | None:
        return None if item["sk"]["S"].removeprefix(prefix) == window.after else read(item)

    page = read_page(table, partitions, _Prefixed(**asdict(window), prefix=prefix), read_new, indexed=False)
    return Page(page.items, page.next and page.next.removeprefix(prefix))
