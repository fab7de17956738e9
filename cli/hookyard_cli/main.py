"""The `hookyard` command."""

import sys
from typing import Annotated

import typer

from hookyard import __version__
from hookyard_cli import commands
from hookyard_cli.commands import importing, stack
from hookyard_cli.commands.stack import Parameters, deploy, dev
from hookyard_cli.terminal import UserError, plain

__all__ = ["Parameters", "app", "deploy", "dev", "main"]

# Plain help wraps a long flag's line, where the boxed kind cuts the flag short.
app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hookyard {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Outgoing webhooks, serverless, in your own AWS account. Start with `hookyard dev`."""


app.add_typer(stack.app)
commands.register(app)
app.add_typer(importing.app, name="import")


def main() -> None:
    try:
        app()
    except UserError as error:
        print(f"Error: {plain(str(error))}", file=sys.stderr)
        sys.exit(1)
