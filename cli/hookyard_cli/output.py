"""Tables and JSON on stdout; remarks, questions and progress on stderr. All text passes through `plain`."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import msgspec
import typer

from hookyard.models import jsontext
from hookyard_cli.client import Page, Record, value
from hookyard_cli.terminal import UserError, plain

# These hold a user's JSON, which is shown as the text that was given.
_VERBATIM_FIELDS = frozenset({"data", "example", "schema", "transform"})
_PEM = re.compile(r"(?:\s*-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----)+\s*")
_PEM_FIELDS = frozenset({"ca", "client_certificate"})
_COLOURS = {
    "green": {"active", "delivered", "success", "verified", "OK"},
    "yellow": {"paused", "held", "retrying", "INSUFFICIENT_DATA"},
    "red": {"disabled", "failed", "blocked", "ALARM"},
}
_COLOURED_COLUMNS = frozenset({"state", "status", "health", "verification"})
_UNWRAPPED_WIDTH = 1_000_000


def say(text: str, colour: str | None = None) -> None:
    typer.secho(plain(text), fg=colour)


def say_lines(text: str) -> None:
    for line in text.split("\n"):
        say(line)


def heading(text: str) -> None:
    typer.secho(plain(text), bold=True)


def remark(text: str) -> None:
    typer.echo(plain(text), err=True)


def confirm(question: str, yes: bool) -> None:
    if yes:
        return
    if not sys.stdin.isatty():
        raise UserError(f"{question} Add --yes to go ahead.")
    typer.confirm(plain(question), abort=True, err=True)


def print_json(document: object) -> None:
    # Formatting moves white space only, and what `plain` writes inside a string is a JSON escape.
    text = jsontext.indented(msgspec.json.encode(document))
    typer.echo("\n".join(map(plain, text.split("\n"))).encode())


def show_done(message: str, answer: object, as_json: bool) -> None:
    if as_json:
        print_json(answer)
    else:
        say(message)


def show_record(record: Record, as_json: bool, **tables: Sequence[str]) -> None:
    """Print a field a line, unwrapped so that it can be copied. `tables` gives nested lists' columns."""
    if as_json:
        print_json(record)
        return
    cells = {name: _cell(record, name) for name in record if name not in tables}
    width = max(map(len, cells), default=0)
    for name, cell in cells.items():
        if cell:
            typer.echo(f"{typer.style(plain(name).ljust(width), bold=True)}  {plain(cell)}")
    for name, columns in tables.items():
        typer.echo()
        show_records(record, name, columns)


def show_records(record: Record, name: str, columns: Sequence[str]) -> None:
    """A list within a record, as a table."""
    _show_records(msgspec.json.decode(record.get(name, b"[]"), type=list[Record]), columns, name)


def show_request(request: Record) -> None:
    say(f"{value(request, 'method')} {value(request, 'url')}")
    for name, text in value(request, "headers").items():
        say(f"{name}: {text}")
    typer.echo()
    say_lines(value(request, "body"))


def show_page(
    page: Page, as_json: bool, noun: str, columns: Sequence[str], **derived: Callable[[Record], str]
) -> None:
    """`derived` gives the columns that are not fields."""
    if as_json:
        print_json(page)
        return
    rows = [
        row | {name: msgspec.Raw(msgspec.json.encode(cell(row))) for name, cell in derived.items()}
        for row in page.data
    ]
    _show_records(rows, columns, noun)
    remark_on_more(page)


def remark_on_more(page: Page) -> None:
    if page.next_cursor:
        remark("There may be more: raise --limit, or give --all.")


def show_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for column in columns:
        is_time = column.rpartition("_")[2] in ("at", "since")
        table.add_column(column.replace("_", " ").upper(), overflow="fold", no_wrap=is_time)
    for row in rows:
        cells = zip(columns, map(str, row), strict=True)
        table.add_row(*(Text(plain(cell) or "-", style=_colour(column, cell)) for column, cell in cells))
    # A pipe gets each row on one line, for grep and awk.
    console = Console(width=None if sys.stdout.isatty() else _UNWRAPPED_WIDTH)
    with console.capture() as captured:
        console.print(table)
    typer.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar. Off a terminal, only the bar's last state is printed."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(
        *columns, TimeRemainingColumn(), console=Console(stderr=True), redirect_stdout=False
    ) as bar:
        task = bar.add_task(plain(label), total=total)
        yield lambda count: bar.advance(task, count)


@contextmanager
def open_ended_progress(label: str) -> Iterator[Callable[[str], None]]:
    """For work of unknown size: yield a function that sets the words beside a bar, which fills at the end."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    words = [TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[so_far]}")]
    columns = words[0], BarColumn(), words[1], TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(plain(label), total=None, so_far="")
        yield lambda so_far: bar.update(task, so_far=plain(so_far))
        bar.update(task, total=1, completed=1)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _show_records(records: list[Record], columns: Sequence[str], noun: str) -> None:
    if records:
        show_table(columns, ([_cell(record, column) for column in columns] for record in records))
    else:
        remark(f"No {noun}.")


def _colour(column: str, cell: str) -> str:
    colours = (colour for colour, words in _COLOURS.items() if cell in words)
    return next(colours, "") if column in _COLOURED_COLUMNS else ""


def _cell(record: Record, name: str) -> str:
    if name in _VERBATIM_FIELDS:
        text = msgspec.json.format(record.get(name, b"null"), indent=0).decode()
        return "" if text == "null" and name != "data" else text
    words = _words(value(record, name))
    if name in _PEM_FIELDS:
        return _PEM.sub(lambda pem: counted(pem[0].count("-----BEGIN"), "certificate"), words)
    return words


def _words(field: Any) -> str:
    match field:
        case None:
            return ""
        case bool():
            return "yes" if field else "no"
        case list():
            return ", ".join(map(_words, field))
        case dict():
            return ", ".join(f"{name}={_words(inner)}".removesuffix("=") for name, inner in field.items())
        case _:
            return str(field)
