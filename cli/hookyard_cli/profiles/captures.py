"""A request that someone saved to a file: raw HTTP, or JSON with its headers and body.

Errors quote nothing from the file, which may hold credentials.
"""

import base64
import codecs
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import msgspec

from hookyard.models import jsontext
from hookyard.models.errors import Refusal
from hookyard_cli import arguments
from hookyard_cli.terminal import UserError

_MAX_BYTES = 4 * 1024 * 1024
_MAX_HEADER_BYTES = 64 * 1024
_REQUEST_LINE = re.compile(r"([A-Z]+)[ \t]+(\S+)(?:[ \t]+HTTP/[\d.]+)?\s*")
_HEADER = re.compile(r"(:?[\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)")
_CHUNK_SIZE = re.compile(rb"([0-9A-Fa-f]{1,8})(?:;[^\r\n]*)?\r?\n")
_LINE_END = re.compile(rb"\r?\n")
_FORMS = 'Give raw HTTP (headers, an empty line, the body), or JSON: {"headers": {…}, "body": "…"}.'


@dataclass(frozen=True)
class Capture:
    headers: dict[str, str]  # by lower-case name
    body: bytes
    method: str = "POST"
    url: str | None = None
    doubt: str | None = None
    """Why the body may not be the bytes that were sent."""


def read(name: str) -> Capture:
    with arguments.opened(name.removeprefix("@")) as file:
        raw = file.read(_MAX_BYTES + 1)
    try:
        if len(raw) > _MAX_BYTES:
            raise ValueError("it is over 4 MiB, which is too large for one request")
        if (encoding := json.detect_encoding(raw)) not in ("utf-8", "utf-8-sig"):
            raw = raw.decode(encoding).encode()
        if not (raw := raw.removeprefix(codecs.BOM_UTF8).lstrip()):
            raise ValueError("it is empty")
        if raw.startswith((b"```", b"~~~", b"//", b"/*", b"# ")):
            raise ValueError("it begins with a comment or a Markdown fence, which must be left out")
        return _from_json(raw) if raw.startswith((b"{", b"[")) else _from_http(raw)
    except (ValueError, Refusal) as fault:
        raise UserError(f"{name} is not a request: {fault}. {_FORMS}") from fault


def url_of(target: str, headers: dict[str, str], scheme: str = "https") -> str | None:
    """A request line has only the path, and does not say whether TLS carried it."""
    if not target.startswith("/"):
        return target or None
    host = headers.get("host") or headers.get(":authority")
    return host and f"{headers.get('x-forwarded-proto', scheme)}://{host}{target}"


def text_of(raw: bytes) -> str:
    """HTTP names no encoding for headers. Hookyard sends UTF-8, and older senders Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _from_http(raw: bytes) -> Capture:
    head, *rest = re.split(rb"\r?\n[ \t]*\r?\n|\r\r(?!\n)", raw, maxsplit=1)
    lines = [text_of(line) for line in head.rstrip().splitlines()]
    start = _REQUEST_LINE.fullmatch(lines[0])
    pairs: list[tuple[str, str]] = []
    for number, line in enumerate(lines, start=1):
        if header := _HEADER.fullmatch(line):
            pairs.append((header[1], header[2]))
        elif pairs and line.startswith((" ", "\t")):
            pairs[-1] = pairs[-1][0], f"{pairs[-1][1].rstrip()} {line.strip()}"
        elif not (start and number == 1):
            raise ValueError(f"line {number} is not a header, and no empty line comes before it")
    headers = _headers(pairs)
    body, doubt = _framed(b"".join(rest), headers)
    method, target = start.groups() if start else ("POST", headers.get(":path", ""))
    return Capture(headers, body, method, url_of(target, headers), doubt)


def _framed(rest: bytes, headers: dict[str, str]) -> tuple[bytes, str | None]:
    # Many tools join the chunks, and keep the header.
    if "chunked" in headers.get("transfer-encoding", "").lower() and _CHUNK_SIZE.match(rest):
        return _joined(rest), None
    if not re.fullmatch(r"[0-9]{1,12}", stated := headers.get("content-length", "")):
        return rest, None
    body, after = rest[: int(stated)], rest[int(stated) :]
    # After the body may come an editor's last newline, or the reply. A cut inside a CRLF is no end.
    ends = not after.strip() or after.lstrip().startswith(b"HTTP/")
    if len(body) == int(stated) and ends and not (body.endswith(b"\r") and after):
        return body, None
    return rest, f"Content-Length is {int(stated):,}, but the saved body has {len(rest):,} bytes"


def _joined(chunked: bytes) -> bytes:
    chunks, at = list[bytes](), 0
    while size := _CHUNK_SIZE.match(chunked, at):
        if not (length := int(size[1], 16)):
            return b"".join(chunks)
        if not (end := _LINE_END.match(chunked, size.end() + length)):
            raise ValueError(
                f"chunk {len(chunks) + 1} is not as long as it says; were its line ends changed?"
            )
        chunks.append(chunked[size.end() : end.start()])
        at = end.end()
    if chunked[at:].strip() != b"0":
        raise ValueError("its chunks stop before the last, empty one")
    return b"".join(chunks)


def _from_json(raw: bytes) -> Capture:
    jsontext.check(raw)
    members = {name.lower(): text for name, text in (jsontext.members(raw) or {}).items()}
    if missing := [name for name in ("headers", "body") if members.get(name, b"null") == b"null"]:
        raise ValueError(f'it is JSON, but not an object with "{missing[0]}"')
    fields = {name: msgspec.json.decode(text) for name, text in members.items() if name != "body"}
    headers, body, doubt = _headers(_pairs(fields["headers"])), members["body"], None
    if body.startswith(b'"'):
        body = msgspec.json.decode(body).encode()
        if fields.get("isbase64encoded") is True:
            body = base64.b64decode(body)
    else:
        doubt = '"body" was saved as parsed JSON, and not as the text that was sent'
    url = url_of(str(fields.get("url") or fields.get("path") or ""), headers)
    return Capture(headers, body, str(fields.get("method") or "POST").strip().upper(), url, doubt)


def _pairs(given: Any) -> Iterable[tuple[str, str]]:
    """Tools write an object, whose values may be lists, or a list of pairs or of names with values."""
    for entry in given.items() if isinstance(given, dict) else given if isinstance(given, list) else [None]:
        match entry:
            case (str(name), texts) | {"name": str(name), "value": texts}:
                for text in texts if isinstance(texts, list) else [texts]:
                    if text is not None:
                        yield name, str(text)
            case _:
                raise ValueError('its "headers" are not names with values')


def _headers(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    found: dict[str, list[str]] = {}
    size = 0
    for name, text in pairs:
        found.setdefault(name.strip().lower(), []).append(text.strip())
        if (size := size + len(name) + len(text)) > _MAX_HEADER_BYTES:
            raise ValueError("its headers take over 64 KiB")
    if not found:
        raise ValueError("it has no headers")
    return {name: ", ".join(dict.fromkeys(texts)) for name, texts in found.items()}
