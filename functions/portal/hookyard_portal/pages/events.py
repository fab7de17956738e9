"""The tenant's events."""

from hookyard import history, webhooks
from hookyard.models.errors import NotFound
from hookyard.web import Reply
from hookyard_portal.visit import PAGE_ROWS, Visit


def listing(visit: Visit) -> Reply:
    wanted, cursor = visit.request.query.get("id", "").strip(), visit.request.query.get("cursor")
    if wanted and history.events_by_id(visit.yard, visit.tenant, [wanted]):
        return visit.redirect(f"{visit.root}/events/{wanted}")
    events = history.events(visit.yard, visit.tenant, PAGE_ROWS, cursor)
    status = NotFound.status if wanted else 200
    return visit.page("events.html", status, events=events, cursor=cursor, wanted=wanted)


def show(visit: Visit) -> Reply:
    event = history.event(visit.yard, visit.tenant, visit.params["event"])
    return visit.page(
        "event.html",
        event=event,
        deliveries={d.ref.webhook: d for d in history.deliveries_of(visit.yard, visit.tenant, event)},
        webhooks={webhook.id: webhook for webhook in webhooks.of_tenant(visit.yard, visit.tenant)},
    )
