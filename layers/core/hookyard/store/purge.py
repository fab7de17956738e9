"""Removing everything that is filed under a deleted tenant's number."""

from collections.abc import Iterator
from itertools import chain, islice

from hookyard.models.jobs import Place
from hookyard.store import counters, deliveries, events, keys, webhooks
from hookyard.store.items import Item, ItemKey
from hookyard.store.lists import Window, read_page
from hookyard.store.table import Table

_STEP = 200


def step(table: Table, tenant: int, last_webhook_id: int, place: Place) -> Place | None:
    """Part 0 is keys and webhooks, part 1 events, and each further part one webhook's deliveries."""
    if place.part == 0:
        for key in islice(keys.of_tenant(table, tenant), _STEP):
            keys.remove(table, key)
        if next(keys.of_tenant(table, tenant), None):
            return place
        done = _delete_some(table, table.partition(f"T{tenant}"), counters.event_numbers(tenant))
    elif place.part == 1:
        # The index lags behind these deletes, so this part keeps its place instead of starting again.
        window = Window(limit=_STEP, after=place.after)
        page = read_page(table, events.timeline(tenant), window, ItemKey.of, indexed=True)
        table.delete_many(page.items)
        if page.next:
            return Place(place.part, page.next)
        done = True
    elif (webhook_id := place.part - 1) <= last_webhook_id:
        items = chain.from_iterable(map(table.partition, deliveries.partitions(tenant, webhook_id)))
        done = _delete_some(table, items, webhooks.pace_key(tenant, webhook_id))
    else:
        return None
    return Place(place.part + 1) if done else place


def _delete_some(table: Table, items: Iterator[Item], also: ItemKey) -> bool:
    some = [ItemKey.of(item) for item in islice(items, _STEP)]
    table.delete_many([*some, also])
    return len(some) < _STEP
