"""One delivery: what each attempt sent and got back, and sending it again."""

from hookyard.history import history, request_log
from hookyard.models.deliveries import Delivery
from hookyard.models.errors import Conflict, NotFound, invalid
from hookyard.models.events import Event
from hookyard.recovery import resending
from hookyard.web.http import Reply, whole_number
from hookyard_portal import curl, refreshing
from hookyard_portal.visit import Notice, Visit


def show(visit: Visit) -> Reply:
    services, webhook, (event, delivery) = visit.services, visit.webhook_even_if_deleted, _delivery(visit)
    attempts, number = request_log.attempts_of(services, delivery), _number(visit)
    shown = next((each for each in attempts if each.number == (number or delivery.attempt_count)), None)
    if number and not shown:
        raise NotFound(f"there is no attempt {number} of this delivery, or it is no longer kept")
    request = missing = None
    try:
        request = request_log.sent(services, visit.tenant, event, delivery, shown.number) if shown else None
    except (NotFound, Conflict) as refusal:
        missing = refusal
    return visit.page(
        "delivery.html",
        webhook=webhook,
        deleted=webhook.id not in visit.tenant.roster,
        event=event,
        delivery=delivery,
        shown=shown,
        others=[each for each in reversed(attempts) if each is not shown],
        request=request,
        missing=missing and str(missing).replace("Hookyard", services.settings.portal_name),
        inline=request and len(visit.as_shown(request).body) <= curl.INLINE_BYTES,
        body_masked=request and visit.as_shown(request).body != request.body,
        refresh=refreshing.seconds([delivery], services.clock.now()),
    )


def body(visit: Visit) -> Reply:
    request = request_log.sent(visit.services, visit.tenant, *_delivery(visit), _number(visit))
    download = {"Content-Disposition": f'attachment; filename="{curl.BODY_FILE}"'}
    return Reply(200, visit.as_shown(request).body.decode(), "application/octet-stream", download)


def resend(visit: Visit) -> Reply:
    webhook = visit.webhook
    event_id = resending.resend(visit.services, visit.tenant, webhook, visit.params["event"]).ref.event
    held = webhook.holding or visit.tenant.state == "suspended"
    text = "Queued. It is held until the webhook can receive again." if held else "Queued to be sent again."
    delivery = f"{visit.root}/webhooks/{webhook.id}/deliveries/{event_id}"
    return visit.redirect(visit.page_within(visit.form.get("back", "")) or delivery, Notice(text))


def _delivery(visit: Visit) -> tuple[Event, Delivery]:
    event = history.event(visit.services, visit.tenant, visit.params["event"])
    return event, history.delivery(visit.services, visit.tenant, visit.webhook_even_if_deleted.id, event)


def _number(visit: Visit) -> int | None:
    given = visit.request.query.get("attempt")
    if given and not whole_number(given):
        raise invalid("attempt", "must be a whole number from 1")
    return whole_number(given)
