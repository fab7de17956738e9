"""`hookyard import`."""

from typing import Annotated

import typer

from hookyard_cli import output
from hookyard_cli.client import Client
from hookyard_cli.commands.registration import Root, command
from hookyard_cli.options import Options, other_server

app = typer.Typer(cls=Root, help="Copy your customers from another webhook service.", no_args_is_help=True)


@command(app, "svix")
def svix(
    options: Options,
    source: Annotated[str, typer.Option("--from", metavar="URL", help="The Svix server.")],
    token: Annotated[
        str, typer.Option(metavar="TOKEN", envvar="SVIX_AUTH_TOKEN", help="Its organisation token.")
    ],
) -> None:
    """Copy event types, applications and endpoints, with their ids and secrets.

    It only reads from Svix, and is safe to repeat. It lists what it could not carry over, and exits with 1 if
    that is a whole event type, application or endpoint.
    """
    from hookyard_cli.importers.svix import Import

    target = options.client()
    run = Import(
        Client(other_server("Svix", source.strip().rstrip("/").removesuffix("/api/v1"), token)), target
    )
    try:
        run.everything()
    finally:
        if not options.json:
            for loss in run.losses:
                output.say(f"{loss.what}: {loss.why}", "red" if loss.left_out else "yellow")
    counts = [output.counted(count, noun) for noun, count in run.copied.items()]
    summary = {f"{noun.replace(' ', '_')}s": count for noun, count in run.copied.items()}
    output.show_done(
        f"Copied {counts[0]}, {counts[1]} and {counts[2]}. Messages and their attempts stay behind.",
        summary | {"not_carried_over": run.losses},
        options.json,
    )
    if any(loss.left_out for loss in run.losses):
        raise typer.Exit(1)
