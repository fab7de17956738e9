"""An adapter for `requests` that dials only vetted addresses, under one deadline for the whole exchange.

It stands in for the stock adapter, whose pools look the name up again, time each read on its own,
rewrite the path and log it.
"""

import io
import re
import socket
from base64 import b64encode
from typing import Any

from requests import PreparedRequest, Response
from requests.adapters import BaseAdapter

from hookyard.models.urls import MAX_URL_LENGTH, BadUrl, Url, parse_url
from hookyard.transports.deadlines import Deadline
from hookyard.transports.http.causes import SendError
from hookyard.transports.http.connections import Exchange, IdleConnections, expect_acknowledgement
from hookyard.transports.http.dialling import Dialler
from hookyard.transports.http.reading import read_body, read_head
from hookyard.transports.http.resolving import Resolver
from hookyard.transports.transport import OwnTls

_HEADER_NAME = re.compile(r"[!#$%&'*+\-.^_`|~0-9A-Za-z]+")
_UNSENDABLE = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\ud800-\udfff]")
# These decide where a request goes and where it ends, so no caller may set them.
_FRAMING = {"connection", "content-length", "expect", "host", "transfer-encoding", "upgrade"}
_LARGEST_COPIED = 64 * 1024


class PinnedAdapter(BaseAdapter):
    def __init__(self, resolver: Resolver, dialler: Dialler) -> None:
        self._resolver = resolver
        self._dialler = dialler
        self._idle = IdleConnections()
        dialler.contexts.on_evict = self._idle.close_made_with

    def send(
        self,
        request: PreparedRequest,
        stream: bool = False,
        timeout: Any = None,
        *_: Any,
        needs_body: bool = False,
        tenant: int | None = None,
        tls: OwnTls | None = None,
        **__: Any,
    ) -> Response:
        """`timeout` is the total in seconds. Raises SendError or OSError."""
        deadline = Deadline(timeout)
        try:
            # A challenge adds a parameter to a URL that may have been saved at the limit.
            url = parse_url(request.url or "", max_length=2 * MAX_URL_LENGTH)
        except BadUrl as error:
            raise SendError(str(error)) from None
        message = _serialized(request, url)
        addresses = self._resolver.vetted_addresses(url.host, deadline, tenant)
        if kept := self._idle.take(url, addresses, tls):
            # The receiver may be closing it at this very moment, silently or with a 408. That is
            # no verdict on the request, so it goes again on a new connection.
            try:
                response = self._exchange(url, *kept, message, deadline, needs_body, tls, reused=True)
                if response.status_code != 408:
                    return response
            except (OSError, SendError):
                if deadline.passed():
                    raise
        dialled = self._dialler.dial(url, addresses, deadline, tls)
        return self._exchange(url, *dialled, message, deadline, needs_body, tls)

    def close(self) -> None:
        self._idle.close()

    def _exchange(
        self,
        url: Url,
        sock: socket.socket,
        address: str,
        message: list[bytes],
        deadline: Deadline,
        needs_body: bool,
        tls: OwnTls | None,
        reused: bool = False,
    ) -> Response:
        reusable = False
        try:
            if reused:
                expect_acknowledgement(sock, deadline)
            exchange = Exchange(sock, deadline)
            for part in message:
                exchange.upload(part)
            stream: io.BufferedReader = io.BufferedReader(exchange)
            head = read_head(stream)
            body, finished = read_body(stream, head, exchange.hurry, needs_body)
            reusable = finished and exchange.intact and head.status != 408
        finally:
            if reusable and self._dialler.contexts.keeps(tls):
                self._idle.keep(url, address, sock, tls)
            else:
                sock.close()
        response = Response()
        response.status_code = head.status
        response.headers.update(head.headers)
        response.raw = io.BytesIO(body)
        return response


def basic_authorization(username: str, password: str) -> str:
    return "Basic " + b64encode(f"{username}:{password}".encode()).decode()


def _serialized(request: PreparedRequest, url: Url) -> list[bytes]:
    """Head and body in one piece, and so in as few packets as can be. A large body is not copied for that."""
    body = request.body if isinstance(request.body, bytes) else b""
    lines = [
        f"{request.method} {url.target} HTTP/1.1",
        f"Host: {url.authority}",
        f"Content-Length: {len(body)}",
    ]
    if "accept-encoding" not in request.headers:
        lines.append("Accept-Encoding: identity")
    if url.username is not None and "authorization" not in request.headers:
        lines.append(f"Authorization: {basic_authorization(url.username, url.password or '')}")
    for name, value in request.headers.items():
        if not _HEADER_NAME.fullmatch(name):
            raise SendError("a header's name holds a character that cannot be sent")
        if _UNSENDABLE.search(value):
            raise SendError(f"the {name} header holds a character that cannot be sent")
        if name.lower() not in _FRAMING:
            lines.append(f"{name}: {value}")
    head = "\r\n".join(lines).encode() + b"\r\n\r\n"
    return [head + body] if len(body) <= _LARGEST_COPIED else [head, body]
