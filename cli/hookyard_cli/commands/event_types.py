"""`hookyard event-types`."""

from typing import Annotated

import typer

from hookyard_cli import arguments, output
from hookyard_cli.client import given, route
from hookyard_cli.commands.wiring import Yes, command, noun
from hookyard_cli.options import Options

app = noun("List and manage the catalog of event types that tenants can subscribe to.")

Name = Annotated[str, typer.Argument(metavar="NAME", help="Such as order.paid.")]


@command(app, "list")
def list_event_types(options: Options) -> None:
    """List the catalog."""
    page = options.client().collect(route("event-types"))
    output.show_page(page, options.json, "event types", ["name", "description", "dialects"])


@command(app, "create")
def create(
    options: Options,
    name: Name,
    description: Annotated[str | None, typer.Option(help="When the event is sent.")] = None,
    example: Annotated[str | None, typer.Option(metavar="JSON|@FILE", help="Data for test sends.")] = None,
    dialects: Annotated[
        list[str] | None,
        typer.Option("--dialect", metavar="NAME", help="A dialect that offers it. Repeatable."),
    ] = None,
) -> None:
    """Add an event type. Once there is one, webhooks can subscribe only to what the catalog holds."""
    body = given(
        name=name,
        description=description,
        example=None if example is None else arguments.json_data(example),
        dialects=arguments.split_commas(dialects),
    )
    output.show_record(options.client().call("POST", route("event-types"), body), options.json)


@command(app, "show")
def show(options: Options, name: Name) -> None:
    """Show an event type with its example."""
    output.show_record(options.client().call("GET", route("event-types", name)), options.json)


@command(app, "delete")
def delete(options: Options, name: Name, yes: Yes = False) -> None:
    """Remove an event type from the catalog."""
    client = options.client()
    output.confirm(f"Remove the event type {name}?", yes)
    client.send("DELETE", route("event-types", name))
    output.show_done(f"Removed the event type {name}.", {"deleted": name}, options.json)
