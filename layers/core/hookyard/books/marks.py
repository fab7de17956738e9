"""Telling the sweep where to look, and asking how far it has come."""

from hookyard.models.tenants import Tenant
from hookyard.models.times import micros
from hookyard.store import periods
from hookyard.yard import Yard


def for_events(yard: Yard, tenant: Tenant, accepted_us: int) -> None:
    """Call before storing an event. It writes once a minute for each tenant, however many events come."""
    periods.mark(yard.table, tenant.number, tenant.id, accepted_us)


def unwritten_since(yard: Yard, tenant: Tenant) -> int | None:
    """The `accepted_us` before which every delivery has an item. None if all have."""
    if not tenant.swept:
        return 0
    minute = next(periods.open_minutes(yard.table, tenant.number), None)
    return None if minute is None else micros(minute)
