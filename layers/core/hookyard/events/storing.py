"""Publishing without the bus: fanout's work, done within the request.

The event can then be read at once, and a taken alias refused at once, for the same writes.
"""

from functools import lru_cache

from msgspec.structs import replace

from hookyard.aws.telemetry import logger
from hookyard.events import routing
from hookyard.models.errors import Conflict, Unavailable
from hookyard.models.events import Event, Publication
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.ratelimit import lanes
from hookyard.services import Yard
from hookyard.store import aliases, events, periods, tags
from hookyard.store.items import new_rev
from hookyard.store.table import Changed

_routes_in = lru_cache(maxsize=1)(routing.Routes)


def publish(
    yard: Yard, tenant: Tenant, publication: Publication, only: Webhook | None = None
) -> tuple[Event, bool]:
    """Returns the event that holds the id, and whether it is this one. If not, nothing is stored or sent.

    With `only`, the event goes to that webhook alone, whatever it subscribes to.
    """
    if only:
        route = routing.Route([only])
    else:
        route = routing.route(publication, _routes_in(yard.table).of(tenant), tenant.id)
    event = route.event(publication, tenant.number, int(yard.clock.now()) + yard.settings.retention)
    event = replace(event, bus_id=new_rev())  # By this it knows its own write, should the SDK repeat that.
    # First, so that the sweep sends the event even if this function ends before it has issued the tickets.
    if event.webhooks:
        periods.mark(yard.table, tenant.number, tenant.id, event.accepted_us)
    stored = yard.table.retry_on_conflict(lambda: _store(yard, event))
    tags.add(yard.table, tenant.id, stored, yard.settings.retention)
    if is_new := stored.bus_id == event.bus_id:
        fields = {"tenant": tenant.id, "event_id": stored.id}
        logger.info("stored", webhooks=len(stored.webhooks), stack=yard.settings.stack, extra=fields)
        issue_tickets(yard, tenant, stored)
    return stored, is_new


def issue_tickets(yard: Yard, tenant: Tenant, event: Event) -> None:
    """Repeat it only after a failure: a second ticket for a delivery under way can send it twice."""
    if lanes.issue(yard, [(tenant, event)]):
        raise Unavailable(
            "the event is stored but not yet queued; repeat the request with its idempotency key"
        )


def _store(yard: Yard, event: Event) -> Event:
    now = yard.clock.now()
    if event.alias is None:
        return events.add(yard.table, event, now)
    try:
        return events.add(yard.table, event, now, aliases.for_event(event, event.alias, now))
    except Changed:
        if earlier := events.get_many(yard.table, event.tenant, [event.id], now):
            return earlier[event.id]
        if holder := aliases.event_named(yard.table, event.tenant, event.alias, now):
            raise Conflict(f"{event.alias} already names the event {holder}") from None
        raise
