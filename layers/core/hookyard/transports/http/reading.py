"""Read a reply from a server that may send anything, in bounded memory."""

import io
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from http.client import HTTPException, HTTPResponse

from hookyard.transports.http.causes import SendError, during

MAX_HEAD_BYTES = 64 * 1024
MAX_BODY_BYTES = 64 * 1024
BODY_GRACE = 0.5
"""Seconds that a body gets once the answer is known without the rest of it."""

_STATUS_LINE = re.compile(rb"HTTP/1\.(\d) +([1-9]\d\d)(?:\s.*)?", re.DOTALL)
_WANTED = {"connection", "content-encoding", "content-length", "location", "retry-after", "transfer-encoding"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_MAX_HEADER_VALUE = 2048


@dataclass
class Head:
    status: int
    persistent: bool
    headers: dict[str, str] = field(default_factory=dict)
    complete: bool = False


def read_head(stream: io.BufferedReader) -> Head:
    """The first head that is not interim (1xx). A head that is too large or cut short still gives its status.

    http.client would take a 103 for the answer, and fail a 200 that has 101 headers.
    """
    room = MAX_HEAD_BYTES
    head = None
    while room > 0 and (line := stream.readline(MAX_HEAD_BYTES)):
        room -= len(line)
        line = line.rstrip()
        if head is None:
            head = _start_head(line) if line else None
        elif line:
            _add_header(head, line)
        elif _is_interim(head):
            head = None
        else:
            head.complete = True
            break
    if head and not _is_interim(head):
        return head
    raise SendError("connection closed without an answer" if room > 0 else "the reply has no final status")


def read_body(
    stream: io.BufferedReader,
    head: Head,
    hurry: Callable[[float], None] = lambda seconds: None,
    needed: bool = True,
) -> tuple[bytes, bool]:
    """The start of the body, and whether the connection is ready for another request.

    `hurry` brings the stream's deadline forward. Missing it is an error only for a body that is `needed`.
    """
    if not head.complete or head.status == 101:
        return b"", False
    length = head.headers.get("content-length")
    chunked = head.headers.get("transfer-encoding", "").lower().endswith("chunked")
    if head.status in (204, 304) or (length == "0" and not chunked):
        return b"", head.persistent and not chunked and length in (None, "0")
    if not chunked and length is not None and not re.fullmatch(r"[0-9]{1,18}", length):
        return b"", False
    body = _Body(stream, chunked=chunked, length=None if chunked or length is None else int(length))
    with body, during("reading the reply's body"):
        data, finished = body.read_start(hurry, needed and 200 <= head.status < 300)
    return _decompressed(data, head), finished and head.persistent and (chunked or length is not None)


class _Body(HTTPResponse):
    """http.client's reading of lengths and chunks, for a reply whose head has been read."""

    def __init__(self, stream: io.BufferedReader, *, chunked: bool, length: int | None) -> None:
        self._stream = stream
        super().__init__(self)  # type: ignore[arg-type]  # it only calls `makefile`
        self.chunked, self.chunk_left, self.length = chunked, None, length

    def makefile(self, _mode: str) -> io.BufferedReader:
        return self._stream

    def read_start(self, hurry: Callable[[float], None], needed: bool) -> tuple[bytes, bool]:
        data = bytearray()
        if not needed:
            hurry(BODY_GRACE)
        try:
            while len(data) < MAX_BODY_BYTES and (piece := self.read1(MAX_BODY_BYTES - len(data))):
                data += piece
                # A needed body is a JSON object. With no length, a closing brace is the only sign of its end.
                if needed and self.length is None and piece.rstrip().endswith(b"}"):
                    needed = False
                    hurry(BODY_GRACE)
        except TimeoutError:
            if needed:
                raise
            return bytes(data), False
        except (OSError, HTTPException, ValueError):
            # The receiver has given its verdict; the body is only an aid to debugging.
            return bytes(data), False
        return bytes(data[:MAX_BODY_BYTES]), self.length == 0 or (self.chunked and self.isclosed())


def _start_head(line: bytes) -> Head:
    parts = _STATUS_LINE.fullmatch(line)
    if not parts:
        raise SendError("the reply is not HTTP; check the URL's scheme and port")
    return Head(status=int(parts[2]), persistent=parts[1] != b"0")


def _add_header(head: Head, line: bytes) -> None:
    name, _, value = line.decode(errors="replace").partition(":")
    name = name.rstrip().lower()
    if name not in _WANTED:
        return
    value = _CONTROL.sub("", value[:_MAX_HEADER_VALUE]).strip()
    if name == "connection" and "close" in value.lower():
        head.persistent = False
    if head.headers.setdefault(name, value) != value and name == "content-length":
        head.headers[name] = "conflicting"


def _is_interim(head: Head) -> bool:
    return head.status < 200 and head.status != 101


def _decompressed(data: bytes, head: Head) -> bytes:
    """We ask for no compression, but some servers compress regardless."""
    if head.headers.get("content-encoding", "").lower() not in ("gzip", "x-gzip", "deflate"):
        return data
    # With a gzip or zlib header, then without: "deflate" is used for both.
    for window in (zlib.MAX_WBITS | 32, -zlib.MAX_WBITS):
        inflater = zlib.decompressobj(window)
        with suppress(zlib.error):
            if (plain := inflater.decompress(data, MAX_BODY_BYTES)) or inflater.eof:
                return plain
    return data
