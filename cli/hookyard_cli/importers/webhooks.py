"""From a table of webhooks to the stack, in three passes: read every row, check every row, then write.

The API does the checking, in a dry run, since only it knows the stack's settings, profiles and catalog.
Between the passes the rows wait in temporary files that have no name.
"""

import hashlib
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import IO, Any

import msgspec

from hookyard.models import limits
from hookyard.models.errors import Invalid, invalid
from hookyard.models.pages import batches
from hookyard.models.urls import BadUrl, parse_url
from hookyard.webhooks.importing import MOST_ROWS
from hookyard_cli import output
from hookyard_cli.client import ApiError, Client, Record, route, value, with_retries
from hookyard_cli.importers import table_file
from hookyard_cli.importers.columns import Columns
from hookyard_cli.terminal import UserError

_MOST_IN_A_FILE = 1_000_000
_ROOM_FOR_ROWS = limits.BODY_BYTES - limits.KIB
_OF_THE_TENANT = ("tenant_name", "email")


class BadRow(msgspec.Struct, order=True):
    line: int
    cause: str


class _Waiting(msgspec.Struct, array_like=True):
    line: int
    fields: Record


class _Result(msgspec.Struct):
    status: str
    tenant_status: str
    id: int | None
    room: int | None
    errors: list[dict[str, str]]


@dataclass(slots=True)
class _Tenant:
    """What the good rows so far have asked of one tenant."""

    added: int = 0
    tenant_name: str | None = None
    email: str | None = None


class _Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.count = file, 0

    def add(self, line: int, fields: dict[str, Any]) -> None:
        text = msgspec.json.encode([line, fields])
        self._file.write(len(text).to_bytes(4) + text)
        self.count += 1

    def batches(self) -> Iterator[list[_Waiting]]:
        self._file.seek(0)
        texts = iter(lambda: self._file.read(int.from_bytes(self._file.read(4))), b"")
        for batch in batches(texts, len, MOST_ROWS, _ROOM_FOR_ROWS):
            yield [msgspec.json.decode(text, type=_Waiting) for text in batch]


class Import(ExitStack):
    def __init__(self, client: Client, name: str, columns: Columns, profile: str | None) -> None:
        super().__init__()
        self._client, self._name, self._columns, self._profile = client, name, columns, profile
        self._read, self._due = self._spool(), self._spool()
        self._tenants: dict[str, _Tenant] = {}
        self._noted: Counter[str] = Counter()
        self.bad: list[BadRow] = []
        self.webhooks: Counter[str] = Counter()
        """By what happens to them: as the check foresees it, and after `write` as it was."""
        self.new_tenants = 0

    def read(self) -> None:
        """Rows that cannot be read, or that repeat another, are bad before the API sees any."""
        first_lines: dict[bytes, int] = {}
        for count, row in enumerate(table_file.rows(self._name, self._columns.missing), start=1):
            if count > _MOST_IN_A_FILE:
                raise UserError(f"{self._name} has over {_MOST_IN_A_FILE:,} rows. Split it.")
            if row.fault:
                self.bad.append(BadRow(row.line, row.fault))
                continue
            try:
                fields = self._columns.fields(row)
                _check_is_new(fields, row.line, first_lines)
            except Invalid as refusal:
                self.bad.append(BadRow(row.line, str(refusal)))
            else:
                self._read.add(row.line, ({"profile": self._profile} if self._profile else {}) | fields)
        if not (self._read.count or self.bad):
            raise UserError(f"{self._name} holds no webhooks.")
        if self._columns.seen and (lacking := self._columns.missing(self._columns.seen)):
            raise UserError(f"{self._name} has no column {' or '.join(lacking)}. Name another with --map.")
        if column := self._columns.overlooked_secret():
            raise UserError(
                f"{self._name} has no column secret, so each webhook would get a new one. "
                f"Add --map secret={column}, or --map secret= if you want new secrets."
            )

    def check(self) -> None:
        claimed: dict[tuple[str, int], int] = {}
        for row, result in self._sent("Checking", self._read, dry_run=True):
            slug = value(row.fields, "tenant")
            tenant = self._tenants.setdefault(slug, _Tenant())
            if result.id is None and tenant.added >= (result.room or 0):
                cause = f"tenant: has room for {result.room} more webhooks, which earlier rows take"
                self.bad.append(BadRow(row.line, cause))
            elif result.id and (first := claimed.setdefault((slug, result.id), row.line)) != row.line:
                self.bad.append(BadRow(row.line, f"it stands for the same webhook as line {first}"))
            else:
                self._accept(row, result, tenant)

    def write(self) -> None:
        self.webhooks, self.new_tenants = Counter(unchanged=self._noted["nothing to write"]), 0
        for _, result in self._sent("Importing", self._due, dry_run=False):
            self.webhooks[result.status] += 1
            self.new_tenants += result.tenant_status == "created"

    def remarks(self) -> Iterator[str]:
        """What the import takes for granted, and the user may not."""
        if ignored := self._columns.ignored():
            yield f"Columns that are not imported: {', '.join(ignored)}."
        if self._columns.guessed_encoding:
            yield "Names that are not UTF-8 were read as Windows-1252."
        for name, words in {
            "secret": "New webhooks without a secret, which get a generated one",
            "events": "New webhooks without events, which get every event",
            "tenant_name": "Rows whose tenant_name gives way to an earlier row's",
            "email": "Rows whose email gives way to an earlier row's",
        }.items():
            if self._noted[name]:
                yield f"{words}: {self._noted[name]:,}."

    def _spool(self) -> _Spool:
        return _Spool(self.enter_context(tempfile.TemporaryFile()))

    def _accept(self, row: _Waiting, result: _Result, tenant: _Tenant) -> None:
        self.webhooks[result.status] += 1
        self.new_tenants += result.tenant_status == "created" and not tenant.added
        if result.status == "created":
            tenant.added += 1
            self._noted.update(name for name in ("secret", "events") if name not in row.fields)
        # The first row to give one of these decides it, or each run would change it back and forth.
        for name in row.fields.keys() & _OF_THE_TENANT:
            if (earlier := getattr(tenant, name)) is None:
                setattr(tenant, name, value(row.fields, name))
            else:
                self._noted[name] += earlier != value(row.fields, name)
                del row.fields[name]
        changes_tenant = result.tenant_status != "unchanged" and row.fields.keys() & _OF_THE_TENANT
        if result.status != "unchanged" or changes_tenant:
            self._due.add(row.line, row.fields)
        else:
            self._noted["nothing to write"] += 1

    def _sent(self, label: str, rows: _Spool, *, dry_run: bool) -> Iterator[tuple[_Waiting, _Result]]:
        """The rows that the API takes, with its answers. The others join `bad`."""
        if not rows.count:
            return
        with output.progress(label, rows.count) as advance:
            for batch in rows.batches():
                for row, result in zip(batch, self._ask(batch, dry_run), strict=True):
                    if result.status == "invalid":
                        causes = "; ".join(f"{each['field']}: {each['message']}" for each in result.errors)
                        self.bad.append(BadRow(row.line, _without_secrets(causes, row.fields)))
                    else:
                        yield row, result
                advance(len(batch))

    def _ask(self, batch: list[_Waiting], dry_run: bool) -> list[_Result]:
        body = {"rows": [row.fields for row in batch], "dry_run": dry_run}
        try:
            answer = with_retries(lambda: self._client.call("POST", route("imports"), body))
        except ApiError as error:
            if error.status in (404, 405):
                raise UserError("This stack's release has no import. Upgrade it first.") from error
            outlook = "Nothing was imported." if dry_run else "The same command is safe to run again."
            raise UserError(
                f"Stopped at line {batch[0].line}: {str(error).rstrip('.')}. {outlook}"
            ) from error
        return msgspec.json.decode(answer["data"], type=list[_Result])


def _check_is_new(fields: dict[str, Any], line: int, first_lines: dict[bytes, int]) -> None:
    """Two rows that the API would take for one webhook would overwrite each other."""
    for name in ("tenant", "destination" if "destination" in fields else "url"):
        if name not in fields:
            raise invalid(name, "is empty")
    target = fields.get("destination") or fields["url"]
    with suppress(BadUrl):
        target = parse_url(target).text if isinstance(target, str) else target

    def key(*parts: object) -> bytes:
        return hashlib.blake2b(msgspec.json.encode([fields["tenant"], *parts]), digest_size=12).digest()

    old_id = fields.get("imported_id")
    if old_id and (first := first_lines.setdefault(key("id", old_id), line)) != line:
        raise invalid("imported_id", f"line {first} has the same, for the same tenant")
    # Rows with ids may share a URL with each other, but not with a row that has none.
    rivals = [key("bare", target)] if old_id else [key("bare", target), key("with id", target)]
    if earlier := [first_lines[rival] for rival in rivals if rival in first_lines]:
        raise invalid(
            "url",
            f"line {earlier[0]} has the same tenant and URL; to keep both, give each an id with "
            "--map imported_id=COLUMN",
        )
    first_lines.setdefault(key("with id" if old_id else "bare", target), line)


def _without_secrets(causes: str, fields: Record) -> str:
    """The API quotes a bad event type or header name, and in a muddled row that may be a secret.

    Only what is spelled like an event type, and is no part of the row's secret or URL, stays quoted.
    """
    private = " ".join(value(fields, name) or "" for name in ("secret", "shared_secret", "url"))

    def shown(quoted: re.Match[str]) -> str:
        is_plain = re.fullmatch(r"[A-Za-z_-]{1,24}(?:[.:/][A-Za-z_*-]{1,24}\d?)+", quoted[2])
        return quoted[0] if is_plain and quoted[2] not in private else "a value"

    return re.sub(r"""(?<!\w)(['"])((?:\\.|(?!\1).)*)\1""", shown, causes)
