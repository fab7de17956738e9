"""An endpoint is a webhook of the svix profile."""

from collections.abc import Mapping

from pydantic import Field

from hookyard.events import catalog
from hookyard.models.errors import NotFound, invalid
from hookyard.models.tenants import Tenant
from hookyard.models.text import quoted
from hookyard.models.times import rfc3339
from hookyard.models.webhooks import Webhook
from hookyard.profiles.svix import SVIX
from hookyard.web.http import Reply
from hookyard.webhooks import webhooks
from hookyard.webhooks.validation.inputs import WebhookFields
from hookyard_api.dialects.svix import ids, lists
from hookyard_api.dialects.svix.applications import app_of
from hookyard_api.dialects.svix.inputs import Throttled, own_name
from hookyard_api.dialects.svix.routes import APP, ENDPOINT, renamed, route
from hookyard_api.native.schemas import omissible
from hookyard_api.surface import ADMINS, READERS, Call

_NAMES = {"name": "description", "events": "eventTypes", "rate_limit": "throttleRate", "webhooks": "body"}


class EndpointPatch(Throttled):
    url: str = omissible()
    description: str | None = None
    uid: str | None = None
    disabled: bool | None = None
    event_types: list[str] | None = Field(None, min_length=1)
    filter_types: list[str] | None = Field(None, min_length=1)
    """The name of `event_types` in the SDKs before version 2."""
    channels: list[str] | None = Field(None, min_length=1)
    metadata: dict[str, str] | None = None


class EndpointIn(EndpointPatch):
    url: str
    secret: str | None = None
    headers: dict[str, str] | None = None


@route("GET", APP + "/endpoint", roles=READERS)
def list_endpoints(call: Call) -> Reply:
    query = lists.ListQuery.of(call)
    return lists.page(query, lists.by_id(query, endpoints_of(call, app_of(call)), shown, descending=True))


@route("POST", APP + "/endpoint", roles=ADMINS)
def create_endpoint(call: Call) -> Reply:
    return Reply.json(201, shown(_create(call, app_of(call), EndpointIn.of(call))))


@route("GET", ENDPOINT, roles=READERS)
def get_endpoint(call: Call) -> Reply:
    return Reply.json(200, shown(endpoint_of(call)[1]))


@route("PUT", ENDPOINT, roles=ADMINS)
def put_endpoint(call: Call) -> Reply:
    tenant, body, name = app_of(call), EndpointIn.of(call), call.params["endpoint"]
    if webhook := named(endpoints_of(call, tenant), name):
        return Reply.json(200, shown(change(call, tenant, webhook, _fields(call, body, webhook, whole=True))))
    # Keep an id given in the path, so that an endpoint imported from Svix keeps its id.
    return Reply.json(201, shown(_create(call, tenant, body, name if ids.has_form("ep_", name) else None)))


@route("PATCH", ENDPOINT, roles=ADMINS)
def patch_endpoint(call: Call) -> Reply:
    tenant, webhook = endpoint_of(call)
    fields = _fields(call, EndpointPatch.of(call), webhook, whole=False)
    return Reply.json(200, shown(change(call, tenant, webhook, fields)))


@route("DELETE", ENDPOINT, roles=ADMINS)
def delete_endpoint(call: Call) -> Reply:
    tenant, webhook = endpoint_of(call)
    webhooks.delete(call.services, tenant, webhook.id)
    return Reply(204)


def endpoints_of(call: Call, tenant: Tenant) -> dict[str, Webhook]:
    return {ids.of_endpoint(each): each for each in webhooks.of_tenant(call.services, tenant, SVIX.name)}


def named(endpoints: Mapping[str, Webhook], name: str) -> Webhook | None:
    return endpoints.get(name) or next((each for each in endpoints.values() if each.uid == name), None)


def endpoint_of(call: Call) -> tuple[Tenant, Webhook]:
    tenant, name = app_of(call), call.params["endpoint"]
    if (webhook := named(endpoints_of(call, tenant), name)) is None:
        raise NotFound(f"there is no endpoint {quoted(name)}")
    return tenant, webhook


def change(call: Call, tenant: Tenant, webhook: Webhook, fields: WebhookFields) -> Webhook:
    with renamed(_NAMES):
        return webhooks.update(call.services, tenant, webhook.id, fields)


def whsec(secret: str) -> str:
    """Svix takes a secret without its prefix too. Base64 has no underscore, so one marks a prefix."""
    return secret if "_" in secret else "whsec_" + secret.strip()


def own_headers(headers: Mapping[str, str | None]) -> Mapping[str, str | None]:
    for name in headers:
        if name.lower().startswith("svix-") or name.lower() == "user-agent":
            raise invalid(f"headers.{name[:64]}", "is set by the sender and cannot be changed")
    return headers


def shown(webhook: Webhook) -> dict[str, object]:
    types = None if "*" in webhook.events else list(webhook.events)
    return {
        "id": ids.of_endpoint(webhook),
        "uid": webhook.uid,
        "url": webhook.url,
        "description": webhook.name or "",
        "disabled": webhook.state == "disabled",
        "eventTypes": types,
        "filterTypes": types,
        "channels": list(webhook.channels) or None,
        "metadata": webhook.metadata,
        **Throttled.shown(webhook.rate_limit),
        "version": 1,  # The SDKs before version 2 demand it.
        "createdAt": rfc3339(webhook.created_at),
        "updatedAt": rfc3339(webhook.updated_at),
    }


def _create(call: Call, tenant: Tenant, body: EndpointIn, imported_id: str | None = None) -> Webhook:
    fields = _fields(call, body, None, whole=True)
    fields |= {"profile": SVIX.name, "imported_id": imported_id, "headers": own_headers(body.headers or {})}
    if body.secret is not None:
        fields["secret"] = whsec(body.secret)
    with renamed(_NAMES):
        return webhooks.create(call.services, call.caller, tenant, fields)


def _fields(call: Call, body: EndpointPatch, webhook: Webhook | None, whole: bool) -> WebhookFields:
    """A state or rate that is sent back as shown is left alone, or a PUT would undo a native pause."""
    before = shown(webhook) if webhook else {}
    fields: WebhookFields = {}
    if body.has("url"):
        fields["url"] = body.url
    if whole or body.has("description"):
        fields["name"] = body.description
    if whole or body.has("uid"):
        fields["uid"] = own_name(body.uid, "uid", "ep_")
    if (whole or body.has("disabled")) and bool(body.disabled) != before.get("disabled"):
        fields["state"] = "disabled" if body.disabled else "active"
    if whole or body.has("event_types") or body.has("filter_types"):
        fields["events"] = _known(call, body.event_types or body.filter_types, webhook) or ["*"]
    if whole or body.has("channels"):
        fields["channels"] = body.channels
    if whole or body.has("metadata"):
        fields["metadata"] = body.metadata
    if (whole or body.has_rate) and body.rate != before.get("throttleRate"):
        fields["rate_limit"] = body.rate
    return fields


def _known(call: Call, types: list[str] | None, webhook: Webhook | None) -> list[str] | None:
    if added := set(types or ()) - set(webhook.events if webhook else ()):
        offered = {entry.name for entry in catalog.entries(call.services)}
        if strange := sorted(added - offered):
            raise invalid("eventTypes", f"the event type {quoted(strange[0])} does not exist, or is archived")
    return types
