"""Which deliveries a recovery sends, and a forecast of how many those are."""

from typing import NamedTuple

from hookyard.models.deliveries import Delivery, Status
from hookyard.models.jobs import Recover
from hookyard.models.pace import HORIZON
from hookyard.models.tenants import Tenant
from hookyard.models.times import micros
from hookyard.models.webhooks import Webhook
from hookyard.store import deliveries, events
from hookyard.store.lists import Window
from hookyard.yard import Yard

_MOST_COUNTED = 1000


class Estimate(NamedTuple):
    found: int
    more: bool
    """It stopped looking, so there may be more, and older ones."""
    oldest_us: int | None


def is_lost(delivery: Delivery, webhook: Webhook, task: Recover, requested_at: float, now: float) -> bool:
    if delivery.skipped:
        return task.backfill
    if delivery.status == "failed":
        return (delivery.finished_at or 0) <= requested_at
    if delivery.finished:
        return delivery.status == "cancelled" and not delivery.is_erased
    if delivery.era < webhook.era:
        # Missed, or about to be cancelled by a disabling that came before this recovery. Past its deadline,
        # though, one without an item has expired, and may well have been delivered.
        return bool(delivery.rev) or now < delivery.deadline
    # One that is due may be in the middle of its attempt, and one tried since the request needs no other.
    tried_since = bool(delivery.attempts) and delivery.attempts[-1].at > requested_at
    return (
        task.retrying
        and delivery.status == "retrying"
        and delivery.due_at > now + HORIZON
        and not tried_since
    )


def estimate(
    yard: Yard,
    tenant: Tenant,
    webhook: Webhook,
    since_us: int | None = None,
    until_us: int | None = None,
    *,
    retrying: bool = False,
) -> Estimate:
    """What a recovery without `backfill` would send now, in a bounded number of reads."""
    now = yard.clock.now()
    span = since_us or 0, micros(now) if until_us is None else until_us
    window = Window(limit=_MOST_COUNTED, since_us=span[0], until_us=span[1], oldest_first=True)
    statuses: list[Status] = ["failed", "cancelled", "retrying"] if retrying else ["failed", "cancelled"]
    pages = [
        deliveries.page(yard.table, tenant.number, webhook.id, status, window, now, lambda d: not d.is_erased)
        for status in statuses
    ]
    found = [delivery.ref.accepted_us for page in pages for delivery in page.items]
    more = any(page.next for page in pages)
    if webhook.era:  # It has been disabled, so it may have missed events.
        newest_first = Window(limit=_MOST_COUNTED, since_us=span[0], until_us=span[1])
        missed = events.page(
            yard.table, tenant.number, newest_first, now, lambda e: webhook.id in e.missed and not e.erased
        )
        refs = [Delivery.implied_by(event, tenant.id, webhook.id).ref for event in missed.items]
        written = deliveries.get_many(yard.table, refs)
        found += [ref.accepted_us for ref in refs if ref not in written]
        more = more or missed.next is not None
    return Estimate(len(found), more, min(found, default=None))
