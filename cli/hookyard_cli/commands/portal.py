"""`hookyard portal`."""

from typing import Annotated

import typer

from hookyard_cli import arguments, output
from hookyard_cli.client import given, route, value
from hookyard_cli.commands.wiring import Tenant, command
from hookyard_cli.options import Options

app = typer.Typer()


@command(app, "portal")
def portal(
    options: Options,
    tenant: Tenant,
    role: Annotated[str | None, typer.Option(help="admin, or viewer for a link that only reads.")] = None,
    expires_in: Annotated[str | None, typer.Option(metavar="DURATION", help="Such as 15m or 7d.")] = None,
    browse: Annotated[bool, typer.Option("--open", help="Open the link in a browser too.")] = False,
) -> None:
    """Print a link that signs in to a tenant's portal."""
    body = given(role=role, expires_in=arguments.seconds(expires_in))
    link = options.client().call("POST", route("tenants", tenant, "portal-links"), body)
    output.show_done(value(link, "url"), link, options.json)
    if not options.json:
        output.remark(f"It expires at {value(link, 'expires_at')}.")
    if browse:
        typer.launch(value(link, "url"))
