"""`hookyard tenants`."""

from typing import Annotated

import typer

from hookyard_cli import output
from hookyard_cli.client import given, route
from hookyard_cli.commands.wiring import Tenant, Yes, command, noun
from hookyard_cli.options import Options
from hookyard_cli.terminal import UserError

app = noun("List and manage tenants: your customers.")

Name = Annotated[str | None, typer.Option(help="The name that people see.")]
Email = Annotated[str | None, typer.Option(help="Where to mail notices about its webhooks.")]
AppKey = Annotated[
    str | None, typer.Option(metavar="KEY", help="Import a customer's existing application key.")
]


@command(app, "list")
def list_tenants(options: Options) -> None:
    """List the tenants."""
    page = options.client().collect(route("tenants"))
    output.show_page(page, options.json, "tenants", ["id", "number", "name", "email", "created_at"])


@command(app, "create")
def create(
    options: Options,
    tenant: Annotated[str, typer.Argument(metavar="TENANT", help="Its id: a slug, such as acme.")],
    name: Name = None,
    email: Email = None,
    app_key: AppKey = None,
) -> None:
    """Create a tenant."""
    created = options.client().call(
        "POST", route("tenants"), given(id=tenant, name=name, email=email, app_key=app_key)
    )
    output.show_record(created, options.json)


@command(app, "show")
def show(options: Options, tenant: Tenant) -> None:
    """Show a tenant."""
    output.show_record(options.client().call("GET", route("tenants", tenant)), options.json)


@command(app, "update")
def update(
    options: Options, tenant: Tenant, name: Name = None, email: Email = None, app_key: AppKey = None
) -> None:
    """Change a tenant. An empty --name or --email removes it."""
    changes = {field: text or None for field, text in given(name=name, email=email, app_key=app_key).items()}
    if not changes:
        raise UserError("Nothing to change. Give --name, --email or --app-key.")
    output.show_record(options.client().call("PATCH", route("tenants", tenant), changes), options.json)


@command(app, "encryption-file")
def encryption_file(options: Options, tenant: Tenant) -> None:
    """Print the tenant's encryption file, for the profiles that use one."""
    output.print_json(options.client().call("GET", route("tenants", tenant, "encryption-file")))


@command(app, "delete")
def delete(options: Options, tenant: Tenant, yes: Yes = False) -> None:
    """Delete a tenant, with its keys and webhooks."""
    client = options.client()
    output.confirm(f"Delete the tenant {tenant}, with its keys and webhooks?", yes)
    client.send("DELETE", route("tenants", tenant))
    output.show_done(f"Deleted the tenant {tenant}.", {"deleted": tenant}, options.json)
