"""Keys. Each is stored twice: by its hash to authenticate, and under its tenant to list and revoke."""

from collections.abc import Iterator

from hookyard.models.tenants import Key
from hookyard.store import counters
from hookyard.store.items import ItemKey, pack, unpack
from hookyard.store.table import ABSENT, NOT_NEWER, Delete, Put, Table


def _by_digest(digest: str) -> ItemKey:
    return ItemKey(f"KEY#{digest}")


def _by_id(tenant: int, key_id: str) -> ItemKey:
    return ItemKey(f"T{tenant}", f"KEY#{key_id}")


def find(table: Table, digest: str) -> Key | None:
    item = table.get(_by_digest(digest))
    return unpack(item, Key) if item else None


def get(table: Table, tenant: int, key_id: str) -> Key | None:
    item = table.get(_by_id(tenant, key_id))
    return unpack(item, Key) if item else None


def of_tenant(table: Table, tenant: int) -> Iterator[Key]:
    return (unpack(item, Key) for item in table.partition(*_by_id(tenant, "")))


def add(table: Table, key: Key) -> None:
    """Raises Changed if the key is in use."""
    places = _by_digest(key.digest), _by_id(key.tenant, key.id)
    table.write(*(Put(pack(place, key), ABSENT) for place in places))


def remove(table: Table, key: Key) -> None:
    table.write(Delete(_by_digest(key.digest), NOT_NEWER), Delete(_by_id(key.tenant, key.id), NOT_NEWER))


def user_id(table: Table, tenant: int, email: str | None) -> int:
    """A tenant's keys with the same email belong to the same user."""
    if email is None:
        return counters.take(table, counters.USERS)[0]
    place = ItemKey(f"T{tenant}", f"USER#{email.lower()}")

    def find_or_add() -> int:
        if item := table.get(place):
            return unpack(item, int)
        number = counters.take(table, counters.USERS)[0]
        table.write(Put(pack(place, number), ABSENT))
        return number

    return table.retry_on_conflict(find_or_add)
