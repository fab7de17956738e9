"""Marks that end portal links and sessions, which are not stored themselves."""

from collections.abc import Sequence

from hookyard.store.items import Item, ItemKey, new_rev, pack, unpack
from hookyard.store.table import ABSENT, NOT_NEWER, Put, Table, unchanged


def _key(tenant: int, name: str) -> ItemKey:
    return ItemKey(f"T{tenant}", f"PORTAL#{name}")


def read(table: Table, tenant: int, names: Sequence[str]) -> list[str]:
    """The token of each mark, or "" where there is none."""
    keys = [_key(tenant, name) for name in names]
    found = table.get_many(keys)
    return [unpack(found[key], str) if key in found else "" for key in keys]


def put(table: Table, tenant: int, name: str, expires_at: float, *, once: bool = False) -> None:
    """Gives the mark a new token. With `once`, raises Changed if the mark is there already."""
    table.write(Put(_item(tenant, name, new_rev(), expires_at), ABSENT if once else NOT_NEWER))


def change_suffix(table: Table, tenant: int, name: str, expires_at: float) -> None:
    """Gives the mark a new token with the same `stem`, which is "" where there was no mark."""

    def write() -> None:
        [token] = read(table, tenant, [name])
        # A `put` in the meantime has changed the stem, which must not be changed back.
        table.write(Put(_item(tenant, name, f"{stem(token)}.{new_rev()}", expires_at), unchanged(token)))

    table.retry_on_conflict(write)


def stem(token: str) -> str:
    return token.partition(".")[0]


def _item(tenant: int, name: str, token: str, expires_at: float) -> Item:
    return pack(_key(tenant, name), token, rev=token, expires_at=int(expires_at))
