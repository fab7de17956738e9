"""`hookyard deliveries`."""

from typing import Annotated

import typer

from hookyard_cli import arguments, output
from hookyard_cli.client import given, route
from hookyard_cli.commands.wiring import (
    TIME_FORMS,
    Cursor,
    EventId,
    Everything,
    Limit,
    Tenant,
    Until,
    WebhookId,
    command,
    noun,
)
from hookyard_cli.options import Options

app = noun("See what was sent to a webhook, and send it again.")


@command(app, "list")
def list_deliveries(
    options: Options,
    tenant: Tenant,
    webhook: WebhookId,
    status: Annotated[
        str | None, typer.Option(help="Only pending, retrying, held, delivered, failed or cancelled.")
    ] = None,
    limit: Limit = 50,
    everything: Everything = False,
    cursor: Cursor = None,
) -> None:
    """List a webhook's deliveries, newest first."""
    path = route("tenants", tenant, "webhooks", webhook, "deliveries")
    page = options.client().collect(path, None if everything else limit, cursor, status=status)
    columns = ["event_id", "type", "status", "attempt_count", "accepted_at", "next_attempt_at"]
    output.show_page(page, options.json, "deliveries", columns)


@command(app, "show")
def show(options: Options, tenant: Tenant, webhook: WebhookId, event: EventId) -> None:
    """Show a delivery with each of its attempts."""
    found = options.client().call("GET", route("tenants", tenant, "webhooks", webhook, "deliveries", event))
    output.show_record(
        found, options.json, attempts=["at", "status_code", "duration_ms", "error", "response"]
    )


@command(app, "resend")
def resend(options: Options, tenant: Tenant, webhook: WebhookId, event: EventId) -> None:
    """Send one event to the webhook again, under the same id."""
    path = route("tenants", tenant, "webhooks", webhook, "deliveries", event, "resend")
    answer = options.client().call("POST", path)
    output.show_done(f"Queued {event} for webhook {webhook}.", answer, options.json)


@command(app, "recover")
def recover(
    options: Options,
    tenant: Tenant,
    webhook: WebhookId,
    since: Annotated[str, typer.Option(metavar="TIME", help=f"From {TIME_FORMS}.")],
    until: Until = None,
) -> None:
    """Send what failed or was cancelled, and what the webhook missed while it was disabled."""
    period = given(since=arguments.moment(since), until=arguments.moment(until))
    answer = options.client().call("POST", route("tenants", tenant, "webhooks", webhook, "recover"), period)
    message = f"Recovery has started. Follow it with `hookyard deliveries {tenant} {webhook}`."
    output.show_done(message, answer, options.json)
