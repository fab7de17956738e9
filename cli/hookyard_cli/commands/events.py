"""`hookyard events`."""

import sys
from typing import Annotated

import typer

from hookyard_cli import arguments, output
from hookyard_cli.client import route
from hookyard_cli.commands.wiring import (
    Cursor,
    EventId,
    Everything,
    Limit,
    Since,
    Tenant,
    Until,
    command,
    noun,
)
from hookyard_cli.options import Options

app = noun("Browse a tenant's events.")


@command(app, "list")
def list_events(
    options: Options,
    tenant: Tenant,
    event_type: Annotated[
        str | None, typer.Option("--type", metavar="TYPE", help="A type, or order.*")
    ] = None,
    since: Since = None,
    until: Until = None,
    limit: Limit = 50,
    everything: Everything = False,
    cursor: Cursor = None,
) -> None:
    """List events, newest first."""
    page = options.client().collect(
        route("tenants", tenant, "events"),
        None if everything else limit,
        cursor,
        type=event_type,
        since=arguments.moment(since),
        until=arguments.moment(until),
    )
    output.show_page(page, options.json, "events", ["id", "type", "timestamp", "accepted_at"])


@command(app, "show")
def show(options: Options, tenant: Tenant, event: EventId) -> None:
    """Show an event with its data and its deliveries."""
    found = options.client().call("GET", route("tenants", tenant, "events", event))
    output.show_record(
        found, options.json, deliveries=["webhook_id", "status", "attempt_count", "next_attempt_at", "reason"]
    )


@command(app, "data")
def data(options: Options, tenant: Tenant, event: EventId) -> None:
    """Print an event's data alone. A pipe or a file gets it byte for byte."""
    text = options.client().call("GET", route("tenants", tenant, "events", event))["data"]
    if sys.stdout.isatty():
        output.print_json(text)
    else:
        typer.echo(bytes(text), nl=False)
