"""A webhook is a tenant's subscription: a URL and the event types that it wants."""

from typing import Any

from pydantic import Field

from hookyard.models.events import matches
from hookyard.models.pages import ascending, position_of, within_bytes
from hookyard.models.webhooks import State, Webhook
from hookyard.store.webhooks import size
from hookyard.tenants import audit
from hookyard.webhooks import ownership, webhooks
from hookyard_api.native import etags
from hookyard_api.native.deliveries import AttemptView, attempt_view
from hookyard_api.native.endpoints import TENANT, WEBHOOK, endpoint, locate, webhook_of
from hookyard_api.native.schemas import Input, ListOf, PageQuery, View
from hookyard_api.native.webhook_schemas import (
    CreatedWebhook,
    NewWebhook,
    WebhookChange,
    WebhookView,
    webhook_view,
)
from hookyard_api.surface import ADMINS, OPERATORS, READERS, Call


class WebhookQuery(PageQuery):
    event: str | None = Field(None, description="Only the webhooks that would get this event type.")
    state: State | None = None


class Secret(View):
    secret: str = Field(examples=["whsec_…"])
    standard_secret: str | None = Field(
        None,
        description="Under a profile of the operator's own: the same key, for Standard Webhooks libraries.",
        exclude_if=lambda secret: secret is None,
    )


class Rotation(Input):
    grace_seconds: int = Field(
        webhooks.GRACE_SECONDS,
        description="How long the old secret also signs. Up to 30 days.",
        examples=[86400],
    )


class RotatedSecret(Secret):
    public_key: str | None = Field(description="The new one, with `ed25519`.")


class TestSend(Input):
    type: str | None = Field(
        None,
        description="`webhook.test` unless given. The catalog's example is the data.",
        examples=["order.paid"],
    )


def _secrets(call: Call, webhook: Webhook) -> dict[str, Any]:
    return {
        "secret": webhooks.secret(call.services, webhook),
        "standard_secret": webhooks.standard_secret(call.services, webhook),
    }


@endpoint("POST", TENANT + "/webhooks", ADMINS, 201)
def create_webhook(call: Call, body: NewWebhook) -> CreatedWebhook:
    """Create a webhook."""
    webhook = etags.tagged(call, webhooks.create(call.services, call.caller, call.tenant, body.given()))
    locate(call, webhook.id)
    return CreatedWebhook(**dict(webhook_view(webhook)), secret=webhooks.secret(call.services, webhook))


@endpoint("GET", TENANT + "/webhooks", READERS)
def list_webhooks(call: Call, query: WebhookQuery) -> ListOf[WebhookView]:
    """List webhooks of every profile, by id."""
    wanted = (
        webhook
        for webhook in webhooks.of_tenant(call.services, call.tenant)
        if query.state in (None, webhook.state)
        and (query.event is None or matches(webhook.events, query.event))
    )
    position = "{0.id:010d}".format
    page = ascending(wanted, position, query.limit, position_of(query.cursor))
    return ListOf[WebhookView].of(within_bytes(page, position, size), webhook_view)


@endpoint("GET", WEBHOOK, READERS)
def get_webhook(call: Call) -> WebhookView:
    """Read a webhook."""
    return webhook_view(etags.tagged(call, webhook_of(call)))


@endpoint("PATCH", WEBHOOK, ADMINS)
def update_webhook(call: Call, body: WebhookChange) -> WebhookView:
    """Change, pause, resume, disable or enable a webhook.

    Only the fields that are sent change. The next attempt of every waiting delivery uses the new values.
    """
    webhook = webhooks.update(call.services, call.tenant, call.webhook_id, etags.if_match(call, body.given()))
    return webhook_view(etags.tagged(call, webhook))


@endpoint("DELETE", WEBHOOK, ADMINS, 204)
def delete_webhook(call: Call) -> None:
    """Delete a webhook, and cancel its waiting deliveries."""
    webhooks.delete(call.services, call.tenant, call.webhook_id, only_if=etags.if_match(call, True))


@endpoint("GET", WEBHOOK + "/secret", ADMINS)
def get_secret(call: Call) -> Secret:
    """Read the signing secret."""
    webhook = webhook_of(call)
    audit.reveal(call.services, call.tenant, "secret.revealed", webhook_id=webhook.id)
    return Secret(**_secrets(call, webhook))


@endpoint("POST", WEBHOOK + "/rotate-secret", ADMINS)
def rotate_secret(call: Call, body: Rotation) -> RotatedSecret:
    """Replace the signing secret.

    Both secrets sign during the grace period. An Ed25519 key pair is replaced in the same way.
    """
    webhook = webhooks.rotate_secret(call.services, call.tenant, call.webhook_id, body.grace_seconds)
    return RotatedSecret(**_secrets(call, webhook), public_key=webhook.public_key)


@endpoint("POST", WEBHOOK + "/test", ADMINS)
def send_test(call: Call, body: TestSend) -> AttemptView:
    """Send a test event now.

    It is never retried, is kept in no history, and is cut off at 25 seconds. A tenant has two tests
    or challenges under way at most, and more get 429.
    """
    webhook = webhook_of(call)
    return attempt_view(webhooks.send_test(call.services, call.tenant, webhook, body.type), url=webhook.url)


@endpoint("POST", WEBHOOK + "/verify", ADMINS)
def verify_webhook(call: Call) -> WebhookView:
    """Run the ownership challenge.

    `verification` and `verification_error` tell how it went. Five failures in a row block the webhook.
    """
    return webhook_view(ownership.verify(call.services, call.tenant, webhook_of(call)))


@endpoint("POST", WEBHOOK + "/unblock", OPERATORS)
def unblock_webhook(call: Call) -> WebhookView:
    """Lift a block, so that the webhook can be verified again."""
    return webhook_view(ownership.unblock(call.services, call.tenant, call.webhook_id))
