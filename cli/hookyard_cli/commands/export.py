"""`hookyard export`."""

import os
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from hookyard_cli import output
from hookyard_cli.client import Client, route, value, with_retries
from hookyard_cli.commands.registration import Tenant, command
from hookyard_cli.options import Options
from hookyard_cli.terminal import UserError, plain

app = typer.Typer()


class _Kind(msgspec.Struct):
    kind: str


@command(app, "export")
def export(
    options: Options,
    tenant: Tenant,
    file: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Else standard output.")
    ] = None,
) -> None:
    """Write all that is stored about a tenant, secrets aside, as JSON Lines."""
    client, kinds = options.client(), Counter[str]()
    # A bar would be drawn over records that go to the same terminal.
    to_terminal = file is None and sys.stdout.isatty()
    bar = nullcontext(lambda _: None) if to_terminal else output.open_ended_progress("Exporting")
    with _writer(file) as write, bar as show:
        for lines in _pages(client, route("tenants", tenant, "export")):
            write(b"".join(line + b"\n" for line in lines))
            kinds.update(msgspec.json.decode(line, type=_Kind).kind for line in lines)
            show(output.counted(kinds.total(), "record"))
    output.remark(f"Exported {tenant}: " + ", ".join(f"{kind} {count:,}" for kind, count in kinds.items()))


def _pages(client: Client, path: str) -> Iterator[list[bytes]]:
    cursor = None
    while True:
        page = with_retries(partial(client.call, "GET", path, cursor=cursor))
        yield [bytes(line) for line in msgspec.json.decode(page["data"], type=list[msgspec.Raw])]
        if (cursor := value(page, "next_cursor")) is None:
            return


@contextmanager
def _writer(file: Path | None) -> Iterator[Callable[[bytes], object]]:
    if file is None:
        yield _to_stdout
        return
    try:
        if file.exists() and not file.is_file():  # A pipe or a device must be written to, never replaced.
            with file.open("wb") as stream:
                yield stream.write
        else:
            with _replacing(file.resolve()) as write:
                yield write
    except OSError as error:
        raise UserError(f"Cannot write {file}: {error.strerror}.") from error


@contextmanager
def _replacing(file: Path) -> Iterator[Callable[[bytes], object]]:
    """The file appears whole or not at all, and only its owner may read it."""
    descriptor, name = tempfile.mkstemp(dir=file.parent, prefix=f".{file.name}.")
    try:
        with os.fdopen(descriptor, "wb") as stream:
            yield stream.write
        Path(name).replace(file)
    finally:
        Path(name).unlink(missing_ok=True)


def _to_stdout(lines: bytes) -> None:
    if sys.stdout.isatty():
        lines = "\n".join(map(plain, lines.decode().split("\n"))).encode()
    typer.echo(lines, nl=False)
