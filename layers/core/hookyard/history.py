"""Reading what happened: events and deliveries, newest first."""

from collections.abc import Iterable
from dataclasses import replace

from hookyard.models.deliveries import Delivery, Ref, Status
from hookyard.models.errors import NotFound
from hookyard.models.events import ID, Event, matches
from hookyard.models.pages import Page, position_of
from hookyard.models.tenants import Tenant
from hookyard.models.text import quoted
from hookyard.store import deliveries as stored_deliveries
from hookyard.store import events as stored_events
from hookyard.store.lists import Window
from hookyard.yard import Yard

_PENDING_BUDGET = 400


def events(
    yard: Yard,
    tenant: Tenant,
    limit: int,
    cursor: str | None = None,
    *,
    pattern: str | None = None,
    since_us: int | None = None,
    until_us: int | None = None,
) -> Page[Event]:
    window = Window(limit=limit, after=position_of(cursor), since_us=since_us, until_us=until_us)
    return stored_events.page(
        yard.table,
        tenant.number,
        window,
        yard.clock.now(),
        lambda event: matches([pattern or "*"], event.type),
    )


def events_by_id(yard: Yard, tenant: Tenant, event_ids: Iterable[str]) -> dict[str, Event]:
    """With their data. Those that are unknown or expired are left out."""
    return stored_events.get_many(
        yard.table, tenant.number, filter(ID.fullmatch, event_ids), yard.clock.now()
    )


def event(yard: Yard, tenant: Tenant, event_id: str) -> Event:
    if found := events_by_id(yard, tenant, [event_id]):
        return found[event_id]
    raise NotFound(f"there is no event {quoted(event_id)}")


def deliveries_of(yard: Yard, tenant: Tenant, event: Event, only: int | None = None) -> list[Delivery]:
    now = yard.clock.now()
    ids = [
        webhook_id for webhook_id in sorted({*event.webhooks, *event.missed}) if only in (None, webhook_id)
    ]
    refs = [Ref.of(event, webhook_id) for webhook_id in ids]
    written = stored_deliveries.get_many(yard.table, refs)
    found = [written.get(ref) or _implied(event, tenant, ref.webhook, now) for ref in refs]
    return [delivery for delivery in found if delivery and not delivery.expired(now)]


def delivery(yard: Yard, tenant: Tenant, webhook_id: int, event: Event) -> Delivery:
    if found := deliveries_of(yard, tenant, event, only=webhook_id):
        return found[0]
    raise NotFound(f"the event {event.id} has no delivery to webhook {webhook_id}")


def deliveries(
    yard: Yard,
    tenant: Tenant,
    webhook_id: int,
    limit: int,
    cursor: str | None = None,
    status: Status | None = None,
) -> Page[Delivery]:
    """Nothing is written before a first result, so pending ones come from the events that name them."""
    window = Window(limit=limit, after=position_of(cursor))
    written = stored_deliveries.page(yard.table, tenant.number, webhook_id, status, window, yard.clock.now())
    if status == "pending":
        return _merged(written, _unwritten(yard, tenant, webhook_id, window), limit)
    if status is None:
        return _merged(written, _gaps_in(written, yard, tenant, webhook_id, window), limit)
    return written


def _implied(event: Event, tenant: Tenant, webhook_id: int, now: float) -> Delivery | None:
    # Past the deadline, no item means that it has expired, while another delivery kept the event.
    if webhook_id in event.webhooks and now < event.deadline:
        return Delivery.implied_by(event, tenant.id, webhook_id)
    return None


def _named(yard: Yard, tenant: Tenant, webhook_id: int, window: Window, skip: set[str]) -> Page[Delivery]:
    now = yard.clock.now()
    page = stored_events.page(
        yard.table,
        tenant.number,
        replace(window, budget=_PENDING_BUDGET),
        now,
        lambda event: event.position not in skip and _implied(event, tenant, webhook_id, now) is not None,
    )
    return Page([Delivery.implied_by(event, tenant.id, webhook_id) for event in page.items], page.next)


def _unwritten(yard: Yard, tenant: Tenant, webhook_id: int, window: Window) -> Page[Delivery]:
    named = _named(yard, tenant, webhook_id, replace(window, limit=_PENDING_BUDGET), set())
    written = stored_deliveries.get_many(yard.table, (delivery.ref for delivery in named.items))
    return Page([delivery for delivery in named.items if delivery.ref not in written], named.next)


def _gaps_in(
    written: Page[Delivery], yard: Yard, tenant: Tenant, webhook_id: int, window: Window
) -> Page[Delivery]:
    """The pending deliveries within the span of a page that holds all the written ones."""
    if written.next and written.items:
        window = replace(window, since_us=written.items[-1].ref.accepted_us)
    named = _named(yard, tenant, webhook_id, window, {delivery.position for delivery in written.items})
    # Running out of budget must not cut the page short, or a quiet webhook of a busy tenant would get
    # empty pages. What is pending further back shows under status=pending.
    return named if len(named.items) == window.limit else Page(named.items)


def _merged(first: Page[Delivery], second: Page[Delivery], limit: int) -> Page[Delivery]:
    """Only as far back as both reach."""
    end = max(first.next or "", second.next or "")
    by_position = {delivery.position: delivery for delivery in (*second.items, *first.items)}
    found = [by_position[at] for at in sorted(by_position, reverse=True) if at >= end]
    return Page(found[:limit], found[limit - 1].position) if len(found) > limit else Page(found, end or None)
