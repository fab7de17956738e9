"""Zala's webhooks API."""

from hookyard import catalog, keys, webhooks
from hookyard.models.errors import Invalid, Refusal, Unreadable
from hookyard.models.tenants import Caller
from hookyard.models.webhooks import Webhook
from hookyard.profiles.zala import ZALA
from hookyard.web import HttpRequest, Reply
from hookyard.yard import Yard
from hookyard_api.dialects.translation import (
    TENANT_ADMINS,
    TENANT_READERS,
    NumberedPage,
    Submission,
    all_webhooks,
    iso_time,
    link,
    messages,
    named_webhook,
    number_in_query,
    one_of,
    refused,
    text,
)
from hookyard_api.repeats import replayed
from hookyard_api.surface import Call, Surface

_ALL = "/webhooks"
_ONE = _ALL + "/{id}"


def _authenticate(yard: Yard, request: HttpRequest) -> Caller:
    return keys.authenticate(
        yard, request.credential("Bearer", "authentication") or request.credential("Bearer")
    )


def _refuse(refusal: Refusal) -> Reply:
    if isinstance(refusal, Invalid):
        errors = messages(refusal, {"events": "event"}, {})
        if "url" in errors:
            errors["url"] = ["invalid url specified"]
        return refused(refusal, errors, status=400)
    cause = "Failed to read request" if isinstance(refusal, Unreadable) else str(refusal)
    return refused(refusal, {"error": cause})


API = Surface(r"/webhooks(/.*)?", _authenticate, _refuse)


@API.route("POST", _ALL, roles=TENANT_ADMINS)
@replayed
def create_webhook(call: Call) -> Reply:
    return Reply.json(201, _shown(_save(call)))


@API.route("GET", _ALL, roles=TENANT_READERS)
def list_webhooks(call: Call) -> Reply:
    event = call.request.query.get("event")
    page = NumberedPage(
        [webhook for webhook in all_webhooks(call, ZALA) if not event or event in webhook.events],
        number_in_query(call, "page", 1),
        number_in_query(call, "size", 30),
    )
    links = {"next": page.next, "prev": page.previous, "first": 1, "last": page.last}
    headers = {
        "X-Total-Count": str(len(page.whole)),
        "Link": ", ".join(f'<{link(call, page=to)}>; rel="{name}"' for name, to in links.items() if to),
    }
    return Reply.json(200, [_shown(webhook) for webhook in page.items], headers)


@API.route("GET", _ONE, roles=TENANT_READERS)
def get_webhook(call: Call) -> Reply:
    return Reply.json(200, _shown(named_webhook(call, ZALA)))


@API.route("PUT", _ONE, roles=TENANT_ADMINS)
def update_webhook(call: Call) -> Reply:
    return Reply.json(200, _shown(_save(call, named_webhook(call, ZALA))))


@API.route("DELETE", _ONE, roles=TENANT_ADMINS)
def delete_webhook(call: Call) -> Reply:
    webhooks.delete(call.yard, call.tenant, named_webhook(call, ZALA).id)
    return Reply.json(200, {})


def _save(call: Call, existing: Webhook | None = None) -> Webhook:
    # The vendor has one message for an event that is unknown and for one that is missing.
    body = {**({} if existing else {"event": None}), **call.request.json_object()}
    given = Submission(body, _shown(existing) if existing else None)
    offered = catalog.offered(call.yard, ZALA)
    complaint = f"Invalid event specified. Events allowed: {', '.join(offered)}"
    if event := given.take("event", one_of(offered, complaint)):
        given.fields["events"] = [event]
    if url := given.take("url", text, required=True):
        given.fields["url"] = url
    return given.save(call, ZALA, existing)


def _shown(webhook: Webhook) -> dict[str, object]:
    return {
        "createdAt": iso_time(webhook.created_at),
        "event": webhook.events[0],
        "id": webhook.id,
        "updatedAt": iso_time(webhook.updated_at),
        "url": webhook.url,
    }
