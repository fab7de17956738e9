"""Tenants. Theirs is the one item keyed by slug; it gives the number that keys everything else."""

import math
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from hookyard.models.tenants import Tenant
from hookyard.store.items import Item, ItemKey, new_rev, pack, unpack
from hookyard.store.table import NOT_NEWER, Delete, Put, Table, unchanged

NEWER_MESSAGES = "webhooks"
"""A reserved slug, to which a message on the bus in a newer format is addressed.

Release 0.1.0 does not look at a message's format, but it looks up the message's tenant. It finds an item in a
newer format there, and so leaves the message for the dead-letter queue.
"""
_LIST = "TENANTS"


def key(slug: str) -> ItemKey:
    return ItemKey(f"TENANT#{slug}")


def read(item: Item | None, number: int | None = None) -> Tenant | None:
    """With a number, a later tenant that has taken the slug does not count."""
    tenant = unpack(item, Tenant) if item and ItemKey.of(item) != key(NEWER_MESSAGES) else None
    return tenant if tenant and number in (None, tenant.number) else None


def get(table: Table, slug: str, number: int | None = None) -> Tenant | None:
    return read(table.get(key(slug)), number)


def listed(table: Table, after: str | None, first_page: int, *, descending: bool = False) -> Iterator[Tenant]:
    values = {":pk": {"S": _LIST}, ":after": {"S": after or ("~" if descending else "!")}}
    condition = f"lpk = :pk AND lsk {'<' if descending else '>'} :after"
    items = table.query(condition, values, index="lists", descending=descending, first_page=first_page)
    return (unpack(item, Tenant) for item in items)


def put(tenant: Tenant) -> tuple[Put, Tenant]:
    """The write, and the tenant as it is after it."""
    stored = replace(tenant, rev=new_rev())
    item = pack(key(tenant.id), stored, rev=stored.rev, listed=(_LIST, tenant.id))
    return Put(item, unchanged(tenant.rev)), stored


def expect_newer_messages(table: Table) -> None:
    """Call before putting one on the bus. A process remembers that it has written the item."""
    if (place := key(NEWER_MESSAGES)) not in table.recent:
        table.write(Put(pack(place, None) | {"v": {"N": "2"}}, NOT_NEWER))
        table.recent.put(place, math.inf)


def delete(tenant: Tenant) -> Delete:
    return Delete(key(tenant.id), unchanged(tenant.rev))


def by_number(table: Table, slugs: Iterable[str]) -> dict[int, Tenant]:
    """By number, so that what a deleted tenant left is not taken for a later one's of the same slug."""
    found = map(read, table.get_many(map(key, slugs)).values())
    return {tenant.number: tenant for tenant in found if tenant}
