"""The commands that bring a stack up, on this machine or on AWS."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()

Parameters = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="A template parameter. May be repeated.")
]


@app.command()
def dev(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port of the API and the portal; 0 takes a free one.")
    ] = 8080,
    data: Annotated[Path, typer.Option(file_okay=False, help="The folder that keeps the data.")] = Path(
        ".hookyard"
    ),
    ca_bundle: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="Extra roots to trust, in PEM.")
    ] = None,
    strict: Annotated[
        bool,
        typer.Option("--strict", help="Refuse HTTP and loopback receivers, as on AWS. Implies --no-demo."),
    ] = False,
    no_demo: Annotated[bool, typer.Option("--no-demo", help="Create no demo tenant or receiver.")] = False,
    crowd: Annotated[
        bool,
        typer.Option("--crowd", help="Also fill a new stack with a crowd of tenants and a week of history."),
    ] = False,
    parameter: Parameters = None,
) -> None:
    """Run the whole stack on this machine, with no Docker and no AWS account."""
    # Imported here, so that the other commands do not wait for the emulator's libraries.
    from hookyard_cli import project
    from hookyard_cli.local import dev as local

    overrides = project.parse_parameters(parameter or [])
    local.run(local.Options(port, data, ca_bundle, strict, not (no_demo or strict), overrides, crowd))


@app.command()
def deploy(
    stack: Annotated[str, typer.Option(help="The stack's name.")] = "hookyard",
    region: Annotated[str | None, typer.Option(help="The AWS region, if not your default one.")] = None,
    parameter: Parameters = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Apply the changes without asking.")] = False,
) -> None:
    """Create or upgrade the stack in your AWS account. Parameters that are left out keep their values."""
    from hookyard_cli import project, sam

    sam.deploy(stack, region, project.parse_parameters(parameter or []), confirm=not yes)
