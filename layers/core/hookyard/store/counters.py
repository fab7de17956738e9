"""Numbers that rise and are never given twice. They may skip."""

from hookyard.store.items import FORMAT, ItemKey
from hookyard.store.table import NOT_NEWER, Table

TENANTS = ItemKey("COUNTER#tenants")
USERS = ItemKey("COUNTER#users")
EVENT_TYPES = ItemKey("COUNTER#event-types")


def event_numbers(tenant: int) -> ItemKey:
    return ItemKey(f"T{tenant}#COUNTER#events")


def take(table: Table, counter: ItemKey, count: int = 1) -> range:
    values = {":count": {"N": str(count)}, ":v": {"N": str(FORMAT)}}
    last = int(table.update(counter, "SET v = :v ADD taken :count", values, NOT_NEWER)["taken"]["N"])
    return range(last - count + 1, last + 1)
