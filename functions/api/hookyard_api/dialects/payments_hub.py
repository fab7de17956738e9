"""Payments Hub's webhooks API."""

from urllib.parse import urlsplit

from hookyard.models.errors import Invalid, Refusal
from hookyard.models.webhooks import Webhook
from hookyard.profiles.payments_hub import PAYMENTS_HUB
from hookyard.web.http import Reply
from hookyard.webhooks import webhooks
from hookyard_api.dialects.translation import (
    NumberedPage,
    Submission,
    all_webhooks,
    bearer_key,
    flag,
    form_or_json,
    iso_time,
    messages,
    named_webhook,
    number_in_query,
    refused,
    text,
)
from hookyard_api.repeats import replayed
from hookyard_api.surface import TENANT_ADMINS, TENANT_READERS, Call, Surface

_ALL = "/api/v1/webhooks"
_ONE = _ALL + "/{id}"

_WORDING = {
    **dict.fromkeys(("required", "null", "blank"), "This value should not be blank."),
    **dict.fromkeys(("not_text", "malformed", "scheme"), "This value is not a valid URL."),
    "not_flag": "This value is not valid.",
    "taken": "This value is already used.",
}


def _refuse(refusal: Refusal) -> Reply:
    if not isinstance(refusal, Invalid):
        return refused(refusal, {"code": refusal.status, "message": str(refusal)})
    found = messages(refusal, {}, _WORDING)
    children = {name: {"errors": found.pop(name)} if name in found else {} for name in ("url", "enabled")}
    of_no_field = [message for rest in found.values() for message in rest]
    errors = {**({"errors": of_no_field} if of_no_field else {}), "children": children}
    return refused(refusal, {"code": 400, "message": "Validation Failed", "errors": errors}, status=400)


API = Surface(r"/api/v1/webhooks(/.*)?|/api/v1/webhook/[0-9]+", bearer_key, _refuse)


@API.route("POST", _ALL, roles=TENANT_ADMINS)
@replayed
def create_webhook(call: Call) -> Reply:
    webhook = _save(call)
    return Reply.json(201, _shown(call, webhook), {"Location": f"{call.request.base_url}{_ALL}/{webhook.id}"})


@API.route("GET", _ALL, roles=TENANT_READERS)
def list_webhooks(call: Call) -> Reply:
    page = NumberedPage(
        all_webhooks(call, PAYMENTS_HUB), number_in_query(call, "page", 1), number_in_query(call, "limit", 10)
    )
    links = {"self": page.number, "first": 1, "last": page.last, "next": page.next, "previous": page.previous}
    body = {
        "page": page.number,
        "limit": page.size,
        "pages": page.last,
        "total": len(page.whole),
        "_links": {name: _href(call, f"?page={to}&limit={page.size}") for name, to in links.items() if to},
        "_embedded": {"items": [_shown(call, webhook) for webhook in page.items]},
    }
    return Reply.json(200, body)


@API.route("GET", _ONE, roles=TENANT_READERS)
def get_webhook(call: Call) -> Reply:
    return Reply.json(200, _shown(call, named_webhook(call, PAYMENTS_HUB)))


@API.route("PATCH", _ONE, roles=TENANT_ADMINS)
def update_webhook(call: Call) -> Reply:
    _save(call, named_webhook(call, PAYMENTS_HUB))
    return Reply(204)


# The vendor's own sample request spells the path in the singular.
@API.route("DELETE", _ONE, "/api/v1/webhook/{id}", roles=TENANT_ADMINS)
def delete_webhook(call: Call) -> Reply:
    webhooks.delete(call.services, call.tenant, named_webhook(call, PAYMENTS_HUB).id)
    return Reply(204)


def _save(call: Call, existing: Webhook | None = None) -> Webhook:
    given = Submission(form_or_json(call.request), _shown(call, existing) if existing else None)
    if not existing:
        given.fields["events"] = ["*"]
    if url := given.take("url", text, required=True):
        given.fields["url"] = url
    if (enabled := given.take("enabled", flag)) is not None:
        given.fields["state"] = "active" if enabled else "disabled"
    return given.save(call, PAYMENTS_HUB, existing)


def _shown(call: Call, webhook: Webhook) -> dict[str, object]:
    return {
        "id": webhook.id,
        "url": webhook.url,
        "created_at": _time(webhook.created_at),
        "updated_at": _time(webhook.updated_at),
        "enabled": webhook.state != "disabled",
        "_links": {"self": _href(call, str(webhook.id))},
    }


def _href(call: Call, rest: str) -> dict[str, str]:
    return {"href": f"{urlsplit(call.request.base_url).path}{_ALL}/{rest}"}


def _time(seconds: float) -> str:
    return iso_time(seconds).replace("+00:00", "+0000")
