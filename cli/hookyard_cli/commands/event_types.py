"""`hookyard event-types`."""

from dataclasses import dataclass
from typing import Annotated

import typer

from hookyard_cli import arguments, output
from hookyard_cli.client import given, route
from hookyard_cli.commands.registration import Yes, command, noun
from hookyard_cli.options import Options
from hookyard_cli.terminal import UserError

app = noun("List and manage the catalog of event types that tenants can subscribe to.")

Name = Annotated[str, typer.Argument(metavar="NAME", help="Such as order.paid.")]


@dataclass(frozen=True, kw_only=True)
class Fields:
    description: Annotated[str | None, typer.Option(help="When the event is sent.")] = None
    example: Annotated[str | None, typer.Option(metavar="JSON|@FILE", help="Data for test sends.")] = None
    schema: Annotated[str | None, typer.Option(metavar="JSON|@FILE", help="A JSON Schema of the data.")] = (
        None
    )
    dialects: Annotated[
        list[str] | None,
        typer.Option("--dialect", metavar="NAME", help="A dialect that offers it. Repeatable."),
    ] = None

    def body(self) -> dict[str, object]:
        return given(
            description=self.description,
            example=None if self.example is None else arguments.json_data(self.example, "--example"),
            schema=None if self.schema is None else arguments.json_data(self.schema, "--schema"),
            dialects=arguments.split_commas(self.dialects),
        )


@command(app, "list")
def list_event_types(options: Options) -> None:
    """List the catalog."""
    page = options.client().collect(route("event-types"))
    output.show_page(page, options.json, "event types", ["name", "description", "dialects", "archived"])


@command(app, "create")
def create(options: Options, name: Name, fields: Fields) -> None:
    """Add an event type. Once there is one, webhooks can subscribe only to what the catalog holds."""
    body = {"name": name, **fields.body()}
    output.show_record(options.client().call("POST", route("event-types"), body), options.json)


@command(app, "update")
def update(options: Options, name: Name, fields: Fields) -> None:
    """Change the fields given. `null` clears an example or a schema, and '' the others."""
    if not (body := fields.body()):
        raise UserError("Give --description, --example, --schema or --dialect.")
    output.show_record(options.client().call("PATCH", route("event-types", name), body), options.json)


@command(app, "archive")
def archive(options: Options, name: Name) -> None:
    """Stop offering an event type. Webhooks that subscribe to it go on getting it."""
    answer = options.client().call("PATCH", route("event-types", name), {"archived": True})
    output.show_done(f"Archived the event type {name}.", answer, options.json)


@command(app, "restore")
def restore(options: Options, name: Name) -> None:
    """Offer an archived event type again."""
    answer = options.client().call("PATCH", route("event-types", name), {"archived": False})
    output.show_done(f"Restored the event type {name}.", answer, options.json)


@command(app, "show")
def show(options: Options, name: Name) -> None:
    """Show an event type with its example and schema."""
    output.show_record(options.client().call("GET", route("event-types", name)), options.json)


@command(app, "delete")
def delete(options: Options, name: Name, yes: Yes = False) -> None:
    """Remove an event type from the catalog."""
    client = options.client()
    output.confirm(f"Remove the event type {name}?", yes)
    client.send("DELETE", route("event-types", name))
    output.show_done(f"Removed the event type {name}.", {"deleted": name}, options.json)
