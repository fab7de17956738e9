"""Reads by key that span tenants, for the operator's searches."""

from collections.abc import Iterable

from hookyard.models.events import Event
from hookyard.models.tenants import Tenant
from hookyard.store import events, tenants
from hookyard.store.table import Table


def tenants_by_number(table: Table, slugs: Iterable[str]) -> dict[int, Tenant]:
    """By number, so that what a deleted tenant left is not taken for a later one's of the same slug."""
    found = map(tenants.read, table.get_many(map(tenants.key, slugs)).values())
    return {tenant.number: tenant for tenant in found if tenant}


def events_without_data(
    table: Table, wanted: Iterable[tuple[int, str]], now: float
) -> dict[tuple[int, str], Event]:
    """By tenant and id. Those that are unknown or expired are left out."""
    items = table.get_many(events.key(tenant, event_id) for tenant, event_id in wanted).values()
    found = (events.read({name: value for name, value in item.items() if name != "data"}) for item in items)
    return {(event.tenant, event.id): event for event in found if now < event.expires_at}
