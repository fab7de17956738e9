"""The commands that talk to a running Hookyard, one module per noun."""

import typer

from hookyard_cli.commands import (
    deliveries,
    event_types,
    events,
    export,
    keys,
    listen,
    operations,
    overview,
    portal,
    publish,
    recovery,
    tenants,
    trace,
    webhooks,
)
from hookyard_cli.commands.registration import Root


def register(app: typer.Typer) -> None:
    """Add every command of this package to `app`."""
    app.info.cls = Root
    app.info.epilog = (
        "Commands find their server in --url and --key, --stack NAME, HOOKYARD_URL and HOOKYARD_KEY, "
        "or a running `hookyard dev`. They print tables, or JSON with --json."
    )
    app.add_typer(listen.app)
    app.add_typer(publish.app)
    app.add_typer(tenants.app, name="tenants")
    app.add_typer(keys.app, name="keys")
    app.add_typer(webhooks.app, name="webhooks")
    app.add_typer(events.app, name="events")
    app.add_typer(deliveries.app, name="deliveries")
    app.add_typer(event_types.app, name="event-types")
    app.add_typer(trace.app)
    app.add_typer(overview.app)
    app.add_typer(recovery.app)
    app.add_typer(export.app)
    app.add_typer(portal.app)
    app.add_typer(operations.app)
    app.add_typer(operations.rejected, name="rejected")
