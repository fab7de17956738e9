"""A table in CSV, TSV or JSON Lines, as databases and spreadsheets save it, read a row at a time.

No error quotes a row, since any cell may hold a secret.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from typing import Literal

import msgspec

from hookyard.models import jsontext, limits
from hookyard.models.errors import Refusal
from hookyard_cli import arguments
from hookyard_cli.terminal import UserError

Kind = Literal["csv", "tsv", "json"]

LINE_LENGTH = 128 * limits.KIB
_HEADER_WITHIN = 30  # lines, for a title or a comment above it
_DELIMITERS = ",\t;|"
_NULLS = ("", "NULL", "null", r"\N")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports stop a spreadsheet from converting a cell
_LIKE_A_HEADING = re.compile(r"(?:[^\W\d]|[ ()#-]){0,30}")
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "compressed with gzip",
}


@dataclass(frozen=True)
class Row:
    line: int
    kind: Kind
    cells: dict[str, str | msgspec.Raw] = field(default_factory=dict)
    """By `column_key`. A JSON value other than a string is Raw, and an empty or null cell is ""."""
    cut_off: tuple[str, ...] = ()
    """The columns before which the row ends."""
    fault: str | None = None


def column_key(heading: str) -> str:
    """`Tenant Name`, `tenantName` and `tenant_name` are the same column."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", heading.strip().strip("\ufeff#").strip())
    return re.sub(r"[\s_-]+", "_", spaced).lower()


def rows(name: str, missing: Callable[[set[str]], list[str]]) -> Iterator[Row]:
    """`missing` names the columns that a header with these keys lacks."""
    lines = _lines(name)
    start = list(islice(lines, _HEADER_WITHIN))
    first = next((line.strip() for line in start if line.strip()), "")
    if not first:
        raise UserError(f"{name} is empty.")
    if first in ("[", "{") or re.match(r"\[\s*\{", first):
        raise UserError(
            f"{name} is one JSON document. Give one object on each line, as `jq -c '.[]'` writes them."
        )
    # Below a comment or a code fence too, which is then named as a bad row.
    if first.startswith("{") or (first.startswith(("#", "//", "`")) and "".join(start[1:2]).startswith('{"')):
        numbered = enumerate(chain(start, lines), start=1)
        return (_json_row(number, line) for number, line in numbered if line.strip())
    above, delimiter = _find_header(name, start, missing)
    return _delimited(name, chain(start[above:], lines), above, delimiter)


def _lines(name: str) -> Iterator[str]:
    """Bytes that are not UTF-8 come through as surrogates, for the reader of their cell to judge."""
    with arguments.opened(name) as source:
        start = source.peek(4)[:4]
        for mark, what in _OTHER_FORMATS.items():
            if start.startswith(mark):
                raise UserError(f"{name} is {what}. Give the table as CSV, TSV or JSON Lines.")
        encoding = json.detect_encoding(start)
        errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
        text, number = io.TextIOWrapper(source, encoding, errors, newline=""), 0
        try:
            while line := text.readline(LINE_LENGTH):
                number += 1
                if len(line) == LINE_LENGTH:
                    raise UserError(f"{name}, line {number}: it is longer than 128 KiB.")
                # Files joined with cat keep each one's byte-order mark, and DOS ended a file with Ctrl-Z.
                yield "" if line == "\x1a" else line.removeprefix("\ufeff")
        except UnicodeError as error:
            raise UserError(f"{name} is not valid {encoding.upper()}.") from error


def _json_row(number: int, line: str) -> Row:
    text = line.strip().encode(errors="surrogateescape")
    try:
        jsontext.check(text, limits.DATA_DEPTH)
        if (members := jsontext.members(text)) is None:
            return Row(number, "json", fault="it is not a JSON object")
        cells = {column_key(name): _json_cell(member) for name, member in members.items()}
    except (Refusal, msgspec.DecodeError):
        return Row(number, "json", fault="it is not valid JSON in UTF-8, or is nested too deeply")
    return Row(number, "json", cells)


def _json_cell(text: bytes) -> str | msgspec.Raw:
    if text.startswith(b'"'):
        return msgspec.json.decode(text, type=str)
    return "" if text == b"null" else msgspec.Raw(text)


def _find_header(name: str, start: list[str], missing: Callable[[set[str]], list[str]]) -> tuple[int, str]:
    """How many lines are above the header, and its delimiter."""
    nearest: list[str] = []
    for above, line in enumerate(start):
        for delimiter in _DELIMITERS:
            try:
                headings = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error:
                continue
            if not missing(set(map(column_key, headings))):
                return above, delimiter
            # A row of data has a URL in it, so it is never taken for headings and printed.
            is_plain = all(_LIKE_A_HEADING.fullmatch(each.strip()) for each in headings)
            if (
                is_plain
                and not nearest
                and sum(map(bool, headings)) > 1
                and "://" not in "".join(start[:above])
            ):
                nearest = [each.strip() for each in headings if each.strip()]
    lacking = missing(set(map(column_key, nearest)))
    found = f"Its columns are {', '.join(nearest)}." if nearest else "It needs a row of column names."
    raise UserError(
        f"{name} has no column {' or '.join(lacking)}. {found} Name another with --map, as in "
        "--map tenant=Customer."
    )


def _delimited(name: str, lines: Iterator[str], above: int, delimiter: str) -> Iterator[Row]:
    header = next(lines)
    # If the header has a space after each delimiter, those in the rows are no part of the cells either.
    padded = f"{delimiter} " in header
    reader = csv.reader(chain([header], lines), delimiter=delimiter, skipinitialspace=padded, strict=True)
    kind: Kind = "tsv" if delimiter == "\t" else "csv"
    number = above + 1
    try:
        keys = [column_key(heading) for heading in next(reader)]
        if twice := [key for key in keys if key and keys.count(key) > 1]:
            raise UserError(f"{name} has two columns named {twice[0]}.")
        while True:
            number = above + reader.line_num + 1
            if (cells := next(reader, None)) is None:
                return
            is_header_again = column_key(cells[0] if cells else "") == keys[0] and keys == [
                column_key(cell) for cell in cells
            ]
            if "".join(cells).strip() and not is_header_again:
                yield _row(number, kind, keys, cells)
    except csv.Error as error:
        raise UserError(
            f"{name}, line {number}: a quoted cell is not closed where it should be. "
            'Within quotes, a quote is written twice ("").'
        ) from error


def _row(number: int, kind: Kind, keys: list[str], cells: list[str]) -> Row:
    if "".join(cells[len(keys) :]).strip():
        fault = f"it has {len(cells)} cells for {len(keys)} columns; a cell with the delimiter needs quotes"
        return Row(number, kind, fault=fault)
    named: dict[str, str | msgspec.Raw] = {
        key: _text(cell) for key, cell in zip_longest(keys, cells, fillvalue="") if key
    }
    return Row(number, kind, named, tuple(keys[len(cells) :]))


def _text(cell: str) -> str:
    if kept := _KEPT_AS_TEXT.fullmatch(cell):
        return kept[1]
    return "" if cell.strip() in _NULLS else cell
