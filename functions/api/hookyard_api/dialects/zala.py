"""Zala's webhooks API."""

import re
from collections.abc import Callable
from urllib.parse import unquote

from hookyard.events import catalog
from hookyard.models.errors import Invalid, Refusal, Suspended, Unreadable
from hookyard.models.tenants import Caller
from hookyard.models.webhooks import Webhook
from hookyard.profiles.zala import ZALA
from hookyard.services import Services
from hookyard.tenants import keys, tenants
from hookyard.web.http import HttpRequest, Reply
from hookyard.webhooks import webhooks
from hookyard_api.dialects.translation import (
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
from hookyard_api.repeats import Respond, replayed
from hookyard_api.surface import ADMINS, READERS, TENANT_ADMINS, TENANT_READERS, Call, Surface

_ALL = "/webhooks"
_ONE = _ALL + "/{id}"
_BUSINESS = "/v1/{tenant}"
_UNDER_A_BUSINESS = r"/v1/(?!event-types/)([^/]+)"


def _claims(services: Services, request: HttpRequest) -> bool:
    """Another vendor has /v1/{tenant}/webhooks, so the header or the tenant's profile decides."""
    business = re.match(_UNDER_A_BUSINESS, request.path)
    if business is None or "authentication" in request.headers:
        return True
    tenant = tenants.find(services, unquote(business[1]))
    return tenant is not None and (tenant.profile or services.settings.default_profile) == ZALA.name


def _authenticate(services: Services, request: HttpRequest) -> Caller:
    caller = keys.authenticate(
        services, request.credential("Bearer", "authentication") or request.credential("Bearer")
    )
    caller.check_not_suspended()  # The vendor refuses a suspended business its reads too.
    return caller


def _refuse(refusal: Refusal) -> Reply:
    if isinstance(refusal, Invalid):
        errors = messages(refusal, {"events": "event"}, {})
        if "url" in errors:
            errors["url"] = ["invalid url specified"]
        return refused(refusal, errors, status=400)
    cause = "Failed to read request" if isinstance(refusal, Unreadable) else str(refusal)
    return refused(refusal, {"error": cause}, status=402 if isinstance(refusal, Suspended) else None)


API = Surface(f"({_UNDER_A_BUSINESS})?/webhooks(/.*)?", _authenticate, _refuse, _claims)


def _route(method: str, path: str) -> Callable[[Respond], Respond]:
    """Register the route both with and without /v1/{tenant} in front."""
    own_keys, any_keys = (TENANT_READERS, READERS) if method == "GET" else (TENANT_ADMINS, ADMINS)

    def register(respond: Respond) -> Respond:
        API.route(method, path, roles=own_keys)(respond)
        return API.route(method, _BUSINESS + path, roles=any_keys)(respond)

    return register


@_route("POST", _ALL)
@replayed
def create_webhook(call: Call) -> Reply:
    return Reply.json(201, _shown(_save(call)))


@_route("GET", _ALL)
def list_webhooks(call: Call) -> Reply:
    event = call.request.query.get("event")
    page = NumberedPage(
        [webhook for webhook in all_webhooks(call, ZALA) if not event or event in webhook.events],
        number_in_query(call, "page", 1),
        number_in_query(call, "size", number_in_query(call, "per_page", 30)),
    )
    links = {"next": page.next, "prev": page.previous, "first": 1, "last": page.last}
    headers = {
        "X-Total-Count": str(len(page.whole)),
        "Link": ", ".join(f'<{link(call, page=to)}>; rel="{name}"' for name, to in links.items() if to),
    }
    return Reply.json(200, [_shown(webhook) for webhook in page.items], headers)


@_route("GET", _ONE)
def get_webhook(call: Call) -> Reply:
    return Reply.json(200, _shown(named_webhook(call, ZALA)))


@_route("PUT", _ONE)
def update_webhook(call: Call) -> Reply:
    return Reply.json(200, _shown(_save(call, named_webhook(call, ZALA))))


@_route("DELETE", _ONE)
def delete_webhook(call: Call) -> Reply:
    webhooks.delete(call.services, call.tenant, named_webhook(call, ZALA).id)
    return Reply.json(200, {})


def _save(call: Call, existing: Webhook | None = None) -> Webhook:
    # The vendor has one message for an event that is unknown and for one that is missing.
    body = {**({} if existing else {"event": None}), **call.request.json_object()}
    given = Submission(body, _shown(existing) if existing else None)
    offered = catalog.offered(call.services, ZALA)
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
