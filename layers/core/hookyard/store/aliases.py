"""Second names. Each is an item, written in one transaction with its thing, so no two things share it."""

from hookyard.models.tenants import Tenant
from hookyard.store.items import ItemKey, pack, unpack
from hookyard.store.table import ABSENT, NOT_NEWER, Delete, Put, Table


def _of_tenant(uid: str) -> ItemKey:
    return ItemKey(f"TENANT-UID#{uid}")


def tenant_named(table: Table, uid: str) -> tuple[str, int] | None:
    """Its slug and number."""
    item = table.get(_of_tenant(uid))
    return unpack(item, tuple[str, int]) if item else None


def following(before: Tenant | None, after: Tenant | None) -> list[Put | Delete]:
    """The writes that keep a tenant's uid in step with it. None is a tenant that does not exist."""
    old, new = before and before.uid, after and after.uid
    writes: list[Put | Delete] = []
    if old and old != new:
        writes.append(Delete(_of_tenant(old), NOT_NEWER))
    if after and new and new != old:
        writes.append(Put(pack(_of_tenant(new), (after.id, after.number)), ABSENT))
    return writes
