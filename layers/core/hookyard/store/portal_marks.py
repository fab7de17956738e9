"""Marks that end portal links and sessions, which are not stored themselves."""

from collections.abc import Sequence

from hookyard.store.items import ItemKey, new_rev, pack, unpack
from hookyard.store.table import ABSENT, NOT_NEWER, Put, Table


def _key(tenant: int, name: str) -> ItemKey:
    return ItemKey(f"T{tenant}", f"PORTAL#{name}")


def read(table: Table, tenant: int, names: Sequence[str]) -> list[str]:
    """The token of each mark, or "" where there is none."""
    keys = [_key(tenant, name) for name in names]
    found = table.get_many(keys)
    return [unpack(found[key], str) if key in found else "" for key in keys]


def put(table: Table, tenant: int, name: str, expires_at: float, *, once: bool = False) -> None:
    """Gives the mark a new token. With `once`, raises Changed if the mark is there already."""
    token = new_rev()
    item = pack(_key(tenant, name), token, rev=token, expires_at=int(expires_at))
    table.write(Put(item, ABSENT if once else NOT_NEWER))
