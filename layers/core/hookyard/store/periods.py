"""A *period* is one minute of a tenant's events. Writers *mark* it, so that the sweep counts it again."""

from collections.abc import Iterator

import msgspec
from msgspec import Struct

from hookyard.models.counts import KEPT, Ledger, Period, minute_of
from hookyard.models.tenants import Tenant
from hookyard.models.times import DAY, MINUTE, micros
from hookyard.store.items import Item, ItemKey, data_of, new_rev, number_in, pack, unpack
from hookyard.store.table import NOT_NEWER, Put, Table, unchanged

SUFFIX = "#PERIODS"
MARK_COVERS = 10
"""A process marks a minute again only this many seconds after its last mark, or after the minute's end."""

_FIRST_SWEEP = 55  # Seconds into the minute. wake comes within a minute of that, so counts are never two old.


class _Counted(Struct, array_like=True):
    """In `data` rather than `doc`, so that a new count does not rewrite the item's entry in `lists`."""

    counts: Ledger = {}
    counted_at: float = 0
    once_changed: frozenset[int] = frozenset()


def key(tenant: int, minute: int) -> ItemKey:
    return ItemKey(f"T{tenant}{SUFFIX}", f"{minute:012d}")


def read(item: Item) -> Period:
    counted = msgspec.json.decode(data_of(item) or b"[]", type=_Counted)
    return Period(
        tenant=int(item["pk"]["S"].removesuffix(SUFFIX).removeprefix("T")),
        slug=unpack(item, str),
        minute=int(item["sk"]["S"]),
        counts=counted.counts,
        counted_at=counted.counted_at,
        changed=frozenset(map(int, item["hooks"]["NS"] if "hooks" in item else ())),
        once_changed=counted.once_changed,
        marked_at=number_in(item, "marked_at") or 0,
        events_marked_at=number_in(item, "events_marked_at"),
        due_at=number_in(item, "dsk"),
        rev=item["rev"]["S"],
    )


def get(table: Table, tenant: int, minute: int) -> Period | None:
    item = table.get(key(tenant, minute))
    return read(item) if item else None


def open_minutes(table: Table, tenant: int) -> Iterator[int]:
    """Oldest first."""
    entries = table.query("lpk = :pk", {":pk": {"S": _open_list(tenant)}}, index="lists", first_page=1)
    return (int(entry["lsk"]["S"]) for entry in entries)


def mark(table: Table, tenant: int, slug: str, accepted_us: int, *, webhook: int | None = None) -> None:
    """Call the sweep to a minute, before storing an event in it or changing one of a webhook's deliveries.

    Marking first means that no crash can leave a change that the sweep does not know of.
    """
    now, minute = table.clock.now(), minute_of(accepted_us)
    if (table.recent.get((tenant, minute, webhook)) or 0) > now:
        return
    marks = Period(
        tenant=tenant,
        slug=slug,
        minute=minute,
        marked_at=now,
        events_marked_at=now if webhook is None else None,
        # The same for every mark within a minute, so that only the first writes to the index.
        due_at=max(minute + _FIRST_SWEEP, now // MINUTE * MINUTE - MINUTE + _FIRST_SWEEP),
    )

    def write() -> None:
        item = {name: value for name, value in _item(marks).items() if name not in ("pk", "sk")}
        values = {f":{name}": value for name, value in item.items()}
        expression = "SET " + ", ".join(f"{name} = :{name}" for name in item)
        if webhook is not None:
            expression, values = f"{expression} ADD hooks :hooks", values | {":hooks": {"NS": [str(webhook)]}}
        table.update(key(tenant, minute), expression, values, NOT_NEWER)

    table.retry_on_conflict(write)
    table.recent.put((tenant, minute, webhook), max(now, marks.ends_at) + MARK_COVERS)


def put(period: Period) -> Put:
    """Each mark replaces `rev`, so this fails if the period was marked since it was read."""
    counted = _Counted(period.counts, period.counted_at, period.once_changed)
    item = _item(period, msgspec.json.encode(counted))
    if period.changed:
        item["hooks"] = {"NS": [str(webhook) for webhook in sorted(period.changed)]}
    return Put(item, unchanged(period.rev))


def _item(period: Period, data: bytes | None = None) -> Item:
    place = key(period.tenant, period.minute)
    item = pack(
        place,
        period.slug,
        rev=new_rev(),
        data=data,
        listed=None if period.events_marked_at is None else (_open_list(period.tenant), place.sk),
        due_at=period.due_at,
        # It must outlast its hour's total, or a later change would add the whole minute to that again.
        expires_at=max(period.minute + KEPT, int(period.marked_at)) + 7 * DAY,
    )
    item["marked_at"] = {"N": str(int(period.marked_at))}
    if period.events_marked_at is not None:
        item["events_marked_at"] = {"N": str(int(period.events_marked_at))}
    return item


def _open_list(tenant: int) -> str:
    return f"T{tenant}#OPEN"


def unwritten_since(table: Table, tenant: Tenant) -> int | None:
    """The `accepted_us` before which every delivery has an item. None if all have."""
    if not tenant.swept:
        return 0
    minute = next(open_minutes(table, tenant.number), None)
    return None if minute is None else micros(minute)
