"""Epixel's webhook API."""

import hmac
from collections.abc import Sequence

from hookyard.events import catalog
from hookyard.models.errors import Invalid, NotFound, Refusal, Unauthenticated, invalid
from hookyard.models.events import matches
from hookyard.models.tenants import Caller
from hookyard.models.times import rfc3339
from hookyard.models.webhooks import Webhook
from hookyard.profiles.epixel import EPIXEL, EVENT_NAMES
from hookyard.services import Services
from hookyard.tenants import tenants
from hookyard.web.http import HttpRequest, Reply
from hookyard.webhooks import ownership, webhooks
from hookyard_api.dialects.translation import (
    NumberedPage,
    Submission,
    all_webhooks,
    bearer_key,
    flag,
    link,
    list_of,
    messages,
    number_in_query,
    one_of,
    refused,
    text,
)
from hookyard_api.repeats import replayed
from hookyard_api.surface import TENANT_ADMINS, TENANT_READERS, Call, Surface

_ROOT = "/api/v1/webhook"

_WORDING = {
    "required": "This field is required.",
    "null": "This field may not be null.",
    "blank": "This field may not be blank.",
    "empty": "This list may not be empty.",
    "not_list": "Expected a list of items.",
    "not_flag": "Must be a valid boolean.",
    **dict.fromkeys(("not_text", "malformed", "scheme"), "Enter a valid URL."),
    "http": "Protocol of recipient URL not allowed (('https://',) only).",
}
_NOT_FOUND = "The requested resource not found."
_BLOCKED = (
    f"This subscription is blocked due to maximum validation attempt ({ownership.MAX_FAILURES}), "
    "Please contact admin for unblocking your subscription."
)


def _authenticate(services: Services, request: HttpRequest) -> Caller:
    caller = bearer_key(services, request)
    given = request.headers.get("apikey", "").strip().encode(errors="replace")
    if caller.tenant and not hmac.compare_digest(
        given, tenants.secrets_of(services, caller.tenant).app_key.encode()
    ):
        raise Unauthenticated("the apikey header is missing, or is not this tenant's")
    return caller


def _refuse(refusal: Refusal) -> Reply:
    status, errors = refusal.status, {"detail": [_NOT_FOUND if refusal.status == 404 else str(refusal)]}
    if isinstance(refusal, Invalid):
        status, errors = 400, messages(refusal, {"webhooks": "non_field_errors"}, _WORDING)
    return refused(refusal, {"status_code": status, "errors": errors, "data": {}}, status=status)


# A number after the root is another dialect's route.
API = Surface(_ROOT + r"(?!/[0-9]+\Z)(/.*)?", _authenticate, _refuse)


@API.route("GET", _ROOT + "/list/events", roles=TENANT_READERS)
def list_events(call: Call) -> Reply:
    own = [(number, slug, name) for number, (slug, name) in enumerate(EVENT_NAMES.items(), 1)]
    added = [
        (len(own) + entry.number, entry.name, entry.description or entry.name)
        for entry in catalog.added_to(call.services, EPIXEL)
    ]
    return _listed(
        call,
        [
            {"id": number, "slug": slug, "name": name, "trigger_immediate": True, "is_active": True}
            for number, slug, name in own + sorted(added)
        ],
    )


@API.route("GET", _ROOT + "/list", roles=TENANT_READERS)
def list_webhooks(call: Call) -> Reply:
    return _listed(call, [_shown(call, webhook) for webhook in all_webhooks(call, EPIXEL)])


@API.route("POST", _ROOT + "/subscribe", roles=TENANT_ADMINS)
@replayed
def subscribe(call: Call) -> Reply:
    return _answer(_shown(call, _save(call)))


@API.route("POST", _ROOT + "/subscribe/validate/{uuid}", roles=TENANT_ADMINS)
def validate(call: Call) -> Reply:
    webhook = _named(call)
    if webhook.ownership.status == "verified":
        raise invalid("uuid", "This subscription is already verified.")
    if webhook.ownership.status != "blocked":
        webhook = ownership.verify(call.services, call.tenant, webhook)
    if webhook.ownership.status == "blocked":
        raise invalid("uuid", _BLOCKED)
    if webhook.ownership.status != "verified":
        raise invalid("uuid", f"Validation failed: {webhook.ownership.error or 'the URL changed meanwhile'}.")
    return _answer({})


@API.route("GET", _ROOT + "/info/{uuid}", roles=TENANT_READERS)
def get_webhook(call: Call) -> Reply:
    return _answer(_shown(call, _named(call)))


@API.route("POST", _ROOT + "/update/{uuid}", roles=TENANT_ADMINS)
def update_webhook(call: Call) -> Reply:
    return _answer(_shown(call, _save(call, _named(call))))


@API.route("DELETE", _ROOT + "/unsubscribe/{uuid}", roles=TENANT_ADMINS)
def unsubscribe(call: Call) -> Reply:
    webhooks.delete(call.services, call.tenant, _named(call).id)
    return _answer({})


def _named(call: Call) -> Webhook:
    for webhook in all_webhooks(call, EPIXEL):
        if webhook.uuid == call.params["uuid"].lower():
            return webhook
    raise NotFound(_NOT_FOUND)


def _save(call: Call, existing: Webhook | None = None) -> Webhook:
    given = Submission(call.request.json_object(), _shown(call, existing) if existing else None)
    offered = [*catalog.offered(call.services, EPIXEL), *(existing.events if existing else ())]
    if events := given.take("events", list_of(one_of(offered, '"{}" is not a valid choice.')), required=True):
        given.fields["events"] = events
    if url := given.take("url", _url, required=True):
        given.fields["url"] = url
    if existing and (disabled := given.take("is_disabled", flag)) is not None:
        given.fields["state"] = "disabled" if disabled else "active"
    return given.save(call, EPIXEL, existing)


def _url(value: object) -> str:
    """To the vendor, a URL in any other protocol is a valid one that is not allowed."""
    scheme, found, _ = (url := text(value)).strip().lower().partition("://")
    if found and scheme.isascii() and scheme.isalpha() and scheme != "https":
        raise invalid("url", "the URL must use HTTPS", "http")
    return url


def _shown(call: Call, webhook: Webhook) -> dict[str, object]:
    return {
        "uuid": webhook.uuid,
        "user": webhook.owner_email or call.tenant.email,
        "events": list(dict.fromkeys(slug for pattern in webhook.events for slug in _slugs(pattern))),
        "url": webhook.url,
        "content_type": "application/json",
        "is_broken": webhook.health.status == "failed",
        "is_verified": webhook.ownership.status == "verified",
        "is_disabled": webhook.state == "disabled",
        "is_plugin": False,
        "created": rfc3339(webhook.created_at),
    }


def _slugs(pattern: str) -> list[str]:
    """Only the native API stores "*", which takes in more than the vendor has slugs for."""
    slugs = [slug for slug in EPIXEL.event_types if matches([pattern], slug)]
    return slugs if slugs and pattern != "*" else [*slugs, pattern]


def _listed(call: Call, whole: Sequence[object]) -> Reply:
    page = NumberedPage(whole, number_in_query(call, "page", 1), number_in_query(call, "page_size", 10))
    return _answer(
        {
            "results": page.items,
            "count": len(whole),
            "previous": page.previous and link(call, page=page.previous),
            "next": page.next and link(call, page=page.next),
        }
    )


def _answer(data: dict[str, object]) -> Reply:
    return Reply.json(200, {"status_code": 200, "errors": {}, "data": data})
