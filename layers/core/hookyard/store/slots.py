"""A tenant's share of something that all tenants use, such as job workers, as a few leases."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hookyard.aws.clients import AWS_ERRORS
from hookyard.store.items import ItemKey, new_rev, pack
from hookyard.store.table import Changed, Delete, Put, Table, free_at, unchanged


@contextmanager
def held(table: Table, tenant: int, kind: str, *, count: int, now: float, seconds: int) -> Iterator[bool]:
    """Whether one of `count` slots was free. If its holder dies, a slot frees itself after `seconds`."""
    for number in range(count):
        key, rev = ItemKey(f"T{tenant}", f"SLOT#{kind}#{number}"), new_rev()
        try:
            table.write(Put(pack(key, None, rev=rev, expires_at=int(now) + seconds), free_at(now)))
        except Changed:
            continue
        try:
            yield True
        finally:
            with suppress(Changed, *AWS_ERRORS):
                table.write(Delete(key, unchanged(rev)))
        return
    yield False
