"""The statistics: each tenant's counts by hour and webhook, and the whole stack's by day and hour."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

from hookyard.models.counts import KEPT, Counts, Ledger, merged, negated, total
from hookyard.models.times import DAY, HOUR
from hookyard.store.items import Item, ItemKey, new_rev, pack, unpack
from hookyard.store.table import Delete, Put, Table, unchanged

SHARDS = 8
"""The stack's counts take this many items a day, so that sweeps of different tenants rarely conflict."""


def shard_of(tenant: int) -> int:
    return tenant % SHARDS


def additions(table: Table, tenant: int, moment: int, change: Ledger) -> list[Put]:
    """The writes that add `change` to the hour of `moment`. They fail if someone else adds first."""
    hour = moment // HOUR * HOUR
    keys = _hour_key(tenant, hour), _day_key(shard_of(tenant), hour)
    found = table.get_many(keys)
    changes = change, {hour % DAY // HOUR: total(change.values())}
    return [_added(key, found.get(key), ledger) for key, ledger in zip(keys, changes, strict=True)]


def of_tenant(table: Table, tenant: int, first_hour: int, last_hour: int) -> Iterator[tuple[int, Ledger]]:
    low, high = _hour_key(tenant, first_hour), _hour_key(tenant, last_hour)
    return ((int(item["sk"]["S"]), unpack(item, Ledger)) for item in table.between(low.pk, low.sk, high.sk))


def of_stack(table: Table, first_hour: int, last_hour: int) -> Iterator[tuple[int, Counts]]:
    """An hour comes once for each shard."""
    for shard in range(SHARDS):
        low, high = _day_key(shard, first_hour), _day_key(shard, last_hour)
        for item in table.between(low.pk, low.sk, high.sk):
            for hour_of_day, counts in unpack(item, Ledger).items():
                if first_hour <= (hour := int(item["sk"]["S"]) + hour_of_day * HOUR) <= last_hour:
                    yield hour, counts


def remove_some(table: Table, tenant: int, most: int) -> bool:
    """Take a deleted tenant's hours out of the stack's counts. Returns whether none is left."""
    hours = [int(item["sk"]["S"]) for item in islice(table.partition(_hour_key(tenant, 0).pk), most)]
    for hour in hours:
        table.retry_on_conflict(partial(_remove, table, tenant, hour))
    return len(hours) < most


def _remove(table: Table, tenant: int, hour: int) -> None:
    key = _hour_key(tenant, hour)
    if item := table.get(key):
        _, stack = additions(table, tenant, hour, negated(unpack(item, Ledger)))
        table.write(stack, Delete(key, unchanged(item["rev"]["S"])))


def _added(key: ItemKey, item: Item | None, change: Ledger) -> Put:
    ledger = merged(unpack(item, Ledger) if item else {}, change)
    written = pack(key, ledger, rev=new_rev(), expires_at=int(key.sk) + KEPT + DAY)
    return Put(written, unchanged(item["rev"]["S"] if item else ""))


def _hour_key(tenant: int, hour: int) -> ItemKey:
    return ItemKey(f"T{tenant}#HOURS", f"{hour:012d}")


def _day_key(shard: int, moment: int) -> ItemKey:
    return ItemKey(f"DAYS#{shard}", f"{moment // DAY * DAY:012d}")
