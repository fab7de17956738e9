"""The commands that talk to a running Hookyard, one module per noun."""

import typer


def register(app: typer.Typer) -> None:
    """Add every command of this package to `app`."""
