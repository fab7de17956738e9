"""The event-type catalog, which all tenants share."""

from collections.abc import Callable, Iterator

from hookyard.models.events import EventType
from hookyard.store.items import ItemKey, new_rev, pack, unpack
from hookyard.store.table import ABSENT, Delete, Put, Table, unchanged

_PARTITION = "CATALOG"


def get(table: Table, name: str) -> EventType | None:
    return table.load(ItemKey(_PARTITION, name), EventType)


def by_name(table: Table) -> Iterator[EventType]:
    return (unpack(item, EventType) for item in table.partition(_PARTITION))


def add(table: Table, entry: EventType) -> None:
    """Raises Changed if the name is taken."""
    table.write(Put(pack(ItemKey(_PARTITION, entry.name), entry, rev=new_rev()), ABSENT))


def amend(table: Table, name: str, change: Callable[[EventType], EventType]) -> EventType | None:
    """None if there is no such entry."""
    key = ItemKey(_PARTITION, name)

    def write() -> EventType | None:
        if (item := table.get(key)) is None:
            return None
        entry = change(unpack(item, EventType))
        table.write(Put(pack(key, entry, rev=new_rev()), unchanged(item["rev"]["S"])))
        return entry

    return table.retry_on_conflict(write)


def remove(table: Table, name: str, check: Callable[[EventType], None] = lambda _: None) -> None:
    key = ItemKey(_PARTITION, name)

    def write() -> None:
        if item := table.get(key):
            check(unpack(item, EventType))
            table.write(Delete(key, unchanged(item["rev"]["S"])))

    table.retry_on_conflict(write)
