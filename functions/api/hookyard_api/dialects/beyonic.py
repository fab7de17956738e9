"""Beyonic's webhooks API."""

from hookyard.events import catalog
from hookyard.models.errors import Invalid, Refusal
from hookyard.models.webhooks import Webhook
from hookyard.profiles.beyonic import BEYONIC, hook
from hookyard.tenants import keys
from hookyard.web.http import Reply
from hookyard.webhooks import webhooks
from hookyard_api.dialects.translation import (
    Submission,
    all_webhooks,
    form_or_json,
    link,
    messages,
    named_webhook,
    number_in_query,
    one_of,
    refused,
    text,
)
from hookyard_api.repeats import replayed
from hookyard_api.surface import TENANT_ADMINS, TENANT_READERS, Call, Surface

_ALL = ("/api/webhooks", "/api/v2/webhooks", "/api/v3/webhooks")
_ONE = tuple(f"{path}/{{id}}" for path in _ALL)

_NAMES = {"url": "target", "events": "event", "webhooks": "non_field_errors"}
_WORDING = {
    **dict.fromkeys(("required", "null", "blank"), "This field is required."),
    **dict.fromkeys(("not_text", "malformed", "scheme"), "Enter a valid URL."),
    "http": "Must be an https URL.",
}
_NO_SUCH_EVENT = "Select a valid choice. {} is not one of the available choices."
_DETAILS = {
    401: "Invalid token.",
    403: "You do not have permission to perform this action.",
    404: "Not found.",
}


def _refuse(refusal: Refusal) -> Reply:
    if isinstance(refusal, Invalid):
        return refused(refusal, messages(refusal, _NAMES, _WORDING), status=400)
    return refused(refusal, {"detail": _DETAILS.get(refusal.status, str(refusal))}, scheme="Token")


API = Surface(
    r"/api(/v[23])?/webhooks(/.*)?",
    lambda services, request: keys.authenticate(services, request.credential("Token")),
    _refuse,
)


@API.route("POST", *_ALL, roles=TENANT_ADMINS)
@replayed
def create_webhook(call: Call) -> Reply:
    return Reply.json(201, hook(_save(call)))


@API.route("GET", *_ALL, roles=TENANT_READERS)
def list_webhooks(call: Call) -> Reply:
    query = call.request.query
    filters = {name: query[name] for name in ("user", "event") if query.get(name)}
    found = [
        shown
        for shown in map(hook, all_webhooks(call, BEYONIC))
        if all(str(shown[name]) == wanted for name, wanted in filters.items())
    ]
    if query.get("ordering") in ("-created", "-id"):
        found.reverse()
    limit, offset = number_in_query(call, "limit", 10), number_in_query(call, "offset", 0)
    page = {
        "count": len(found),
        "next": link(call, offset=offset + limit) if offset + limit < len(found) else None,
        "previous": link(call, offset=max(0, offset - limit)) if offset else None,
        "results": found[offset : offset + limit],
    }
    return Reply.json(200, page)


@API.route("GET", *_ONE, roles=TENANT_READERS)
def get_webhook(call: Call) -> Reply:
    return Reply.json(200, hook(named_webhook(call, BEYONIC)))


@API.route("PUT PATCH", *_ONE, roles=TENANT_ADMINS)
def update_webhook(call: Call) -> Reply:
    return Reply.json(200, hook(_save(call, named_webhook(call, BEYONIC))))


@API.route("DELETE", *_ONE, roles=TENANT_ADMINS)
def delete_webhook(call: Call) -> Reply:
    webhooks.delete(call.services, call.tenant, named_webhook(call, BEYONIC).id)
    return Reply(204)


def _save(call: Call, existing: Webhook | None = None) -> Webhook:
    given = Submission(form_or_json(call.request), hook(existing) if existing else None)
    offered = one_of(catalog.offered(call.services, BEYONIC), _NO_SUCH_EVENT)
    if event := given.take("event", offered, required=True):
        given.fields["events"] = [event]
    if target := given.take("target", text, required=True):
        given.fields["url"] = target
    return given.save(call, BEYONIC, existing)
