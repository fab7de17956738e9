"""Sweeping one minute of a tenant's timeline: count its deliveries, and write those that have no item.

A first attempt is known only to its ticket. Once the sweep has written its delivery, wake knows of it too,
and issues another ticket if that one was lost.
"""

from contextlib import suppress

from msgspec.structs import replace

from hookyard.models.counts import Count, Period, merged, negated
from hookyard.services import Services
from hookyard.statistics import closing, counting
from hookyard.store import deliveries, periods, totals
from hookyard.store.table import Changed

_WRITES_A_STEP = 200


def step(services: Services, period: Period, count: Count | None = None) -> Count | None:
    """Returns the count to go on from, or None once the minute is swept."""
    before = count or counting.begin(period, services.clock.now())
    count, unwritten = counting.step(services.table, period, before)
    if count.began_at >= closing.closes_at(period):
        for delivery in unwritten[:_WRITES_A_STEP]:
            with suppress(Changed):  # Its first attempt has just ended.
                deliveries.put(services.table, delivery.wait(delivery.due_at, parked=False))
        if len(unwritten) > _WRITES_A_STEP:
            return before
    if count.after:
        return count
    services.table.retry_on_conflict(lambda: _save(services, period, count))
    return None


def _save(services: Services, read: Period, count: Count) -> None:
    """One transaction changes the minute and the totals, so these are always the sum of the minutes."""
    period = periods.get(services.table, read.tenant, read.minute)
    if period is None or period.counted_at > count.began_at:
        return
    if (swept := closing.counted(period, count, services.settings.retention)) == period:
        return
    change = merged(swept.counts, negated(period.counts))
    additions = totals.additions(services.table, period.tenant, period.minute, change) if change else []
    services.table.write(periods.put(replace(swept, counted_at=count.began_at)), *additions)
