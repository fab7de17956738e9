"""A tenant's audit trail, in its own partition and in order of time."""

import itertools

import msgspec
from msgspec.structs import replace

from hookyard.models.audit import Changes, Entry
from hookyard.models.pages import Page
from hookyard.models.times import DAY
from hookyard.store.items import FORMAT, ItemKey, data_of, new_rev, pack, unpack
from hookyard.store.lists import Window
from hookyard.store.table import ABSENT, NOT_NEWER, Put, Table

_PREFIX = "AUDIT#"
# An entry can hold two certificates and two templates, and Lambda's answer may not pass 6 MB.
_PAGE_BYTES = 1024 * 1024
# Keeps the entries of one request in order, however coarse the clock is.
_sequence = itertools.count()


def put(tenant: int, entry: Entry, expires_at: int) -> Put:
    rev = new_rev()
    key = ItemKey(f"T{tenant}", f"{_PREFIX}{entry.at_us:018d}#{next(_sequence):012x}{rev}")
    changes = msgspec.json.encode(entry.changes) if entry.changes else None
    return Put(pack(key, replace(entry, changes={}), rev=rev, data=changes, expires_at=expires_at), ABSENT)


def page(
    table: Table, tenant: int, window: Window, action: str | None, webhook_id: int | None
) -> Page[Entry]:
    """Newest first."""
    low, high = window.bounds
    if low >= high:
        return Page([])
    values = {":pk": {"S": f"T{tenant}"}, ":low": {"S": _PREFIX + low}, ":high": {"S": _PREFIX + high}}
    items = table.query(
        "pk = :pk AND sk BETWEEN :low AND :high", values, descending=True, first_page=window.limit + 2
    )
    found: list[Entry] = []
    size, reached = 0, window.after
    for examined, item in enumerate(items):
        if (position := item["sk"]["S"].removeprefix(_PREFIX)) == window.after:
            continue
        entry = unpack(item, Entry)
        wanted = action in (None, entry.action) and webhook_id in (None, entry.webhook_id)
        if examined > window.budget or (wanted and (len(found) == window.limit or size > _PAGE_BYTES)):
            return Page(found, reached)
        if wanted:
            changes = data_of(item) or b"{}"
            size += len(changes)
            found.append(replace(entry, changes=msgspec.json.decode(changes, type=Changes)))
        reached = position
    return Page(found)


def count_change(table: Table, tenant: int, day: int) -> int:
    """How many changes the tenant's people have made on this day, counting one more."""
    values = {":one": {"N": "1"}, ":v": {"N": str(FORMAT)}, ":expires": {"N": str((day + 2) * DAY)}}
    key = ItemKey(f"T{tenant}", f"CHANGES#{day}")
    counted = table.update(key, "SET v = :v, expires = :expires ADD taken :one", values, NOT_NEWER)
    return int(counted["taken"]["N"])
