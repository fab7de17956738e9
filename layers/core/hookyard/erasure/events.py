"""Erasing an event's data, and the receivers' replies, which may quote it."""

from hookyard import audit, history, jobs
from hookyard.models.deliveries import Attempt, Delivery, Ref
from hookyard.models.events import Event
from hookyard.models.jobs import Erase
from hookyard.models.tenants import Tenant
from hookyard.store import archive, deliveries, events
from hookyard.yard import Yard


def erase(yard: Yard, tenant: Tenant, event_id: str) -> Event:
    """Done when it returns. Its job, which is stored first, covers a crash and replies still on their way."""
    event = history.event(yard, tenant, event_id)
    if not event.erased:
        entry = audit.entry(yard, tenant, "event.erased", changes={"event_id": (event.id, None)})
        written = deliveries.get_many(yard.table, (Ref.of(event, id_) for id_ in event.recipients))
        lines = {ref.webhook: each.line for ref, each in written.items() if each.line is not None}
        jobs.start(yard, tenant, [Erase(event=event.id, accepted_us=event.accepted_us, lines=lines)], entry)
    return _erase(yard, tenant, event)


def erase_reply(yard: Yard, delivery: Delivery, attempt: Attempt) -> None:
    def erased(stored: Delivery | None) -> Delivery | None:
        return stored and archive.without_replies(yard.table, stored, only_at=attempt.at)

    stored = deliveries.get_many(yard.table, [delivery.ref]).get(delivery.ref)
    deliveries.revise(yard.table, delivery.ref, stored, erased)


def finish(yard: Yard, tenant: Tenant, task: Erase) -> None:
    event = history.events_by_id(yard, tenant, [task.event]).get(task.event)
    if event and event.accepted_us == task.accepted_us:
        _erase(yard, tenant, event)


def _erase(yard: Yard, tenant: Tenant, event: Event) -> Event:
    if not event.erased:
        # A ticket may carry a copy, so its delivery is cancelled before the event can show as erased.
        _erase_deliveries(yard, tenant, event)
        event = events.erase(yard.table, event)
    _erase_deliveries(yard, tenant, event)  # Until then, someone could still resend it.
    return event


def _erase_deliveries(yard: Yard, tenant: Tenant, event: Event) -> None:
    table, now = yard.table, yard.clock.now()
    refs = [Ref.of(event, webhook_id) for webhook_id in event.recipients]
    written = deliveries.get_many(table, refs)
    for ref in refs:

        def erased(stored: Delivery | None, webhook_id: int = ref.webhook) -> Delivery | None:
            if stored is None:
                waits = webhook_id in event.webhooks and now < event.deadline
                return Delivery.implied_by(event, tenant.id, webhook_id).erased(now) if waits else None
            after = archive.without_replies(table, stored).erased(now)
            return None if after == stored else after

        deliveries.revise(table, ref, written.get(ref), erased)
