"""An open connection under a deadline, and the idle ones kept for the next send."""

import io
import re
import socket
import ssl
import sys
import threading
from collections.abc import Hashable
from typing import Any

from hookyard.models.urls import Url
from hookyard.transports.deadlines import Age, Deadline
from hookyard.transports.transport import OwnTls

MAX_IDLE_CONNECTIONS = 100  # Lambda allows 1,024 descriptors in all
MAX_IDLE_SECONDS = 50  # load balancers commonly forget a connection after 60

# A reply's head and body, with room for framing. Bounds the likes of endless trailers.
_MAX_RECEIVED_BYTES = 256 * 1024
_FINAL_STATUS = re.compile(rb"^HTTP/1\.\d [2-9]", re.MULTILINE)

_Origin = tuple[str, str, int, OwnTls | None]


class Exchange(io.RawIOBase):
    """One request and its reply on a socket. Each wait gets only what is left of the deadline."""

    def __init__(self, sock: socket.socket, deadline: Deadline) -> None:
        self._sock = sock
        self._deadline = deadline
        self._early = b""
        self._received = 0
        self.intact = True
        """False once the two sides may disagree on where the next message starts."""

    def upload(self, message: bytes) -> None:
        """Stops early for a receiver that hangs up, or that has answered and no longer reads."""
        rest = memoryview(message)
        while rest and self.intact:
            # Wait only half of the time left, to leave some for reading an early answer.
            self._sock.settimeout(self._deadline.remaining() / 2)
            try:
                rest = rest[self._sock.send(rest) :]
            except OSError as error:
                stalled = isinstance(error, TimeoutError) and error.errno is None
                if stalled:
                    self._early += _already_arrived(self._sock) or b""
                self.intact = stalled and not _FINAL_STATUS.search(self._early)

    def hurry(self, seconds: float) -> None:
        self._deadline = self._deadline.within(seconds)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._received > _MAX_RECEIVED_BYTES:
            self.intact = False
            return 0
        if self._early:
            count = min(len(buffer), len(self._early))
            buffer[:count], self._early = self._early[:count], self._early[count:]
        else:
            self._sock.settimeout(self._deadline.remaining())
            count = self._sock.recv_into(buffer)
        self._received += count
        return count


class IdleConnections:
    """A connection is only reused for the name it was verified for, at an address just vetted.

    One that was made with a webhook's own certificate or roots serves that webhook alone.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: dict[socket.socket, tuple[_Origin, str, Age]] = {}  # oldest first

    def take(
        self, url: Url, addresses: list[str], tls: OwnTls | None = None
    ) -> tuple[socket.socket, str] | None:
        while found := self._pop(_origin(url, tls), addresses):
            sock, address, age = found
            if age.seconds() < MAX_IDLE_SECONDS and _is_quiet(sock):
                return sock, address
            sock.close()
        return None

    def keep(self, url: Url, address: str, sock: socket.socket, tls: OwnTls | None = None) -> None:
        with self._lock:
            self._idle[sock] = (_origin(url, tls), address, Age())
            if len(self._idle) > MAX_IDLE_CONNECTIONS:
                oldest = next(iter(self._idle))
                del self._idle[oldest]
                oldest.close()

    def close_made_with(self, tls: Hashable) -> None:
        with self._lock:
            for sock in [sock for sock, (origin, _, _) in self._idle.items() if origin[-1] == tls]:
                del self._idle[sock]
                sock.close()

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.popitem()[0].close()

    def _pop(self, wanted: _Origin, addresses: list[str]) -> tuple[socket.socket, str, Age] | None:
        with self._lock:
            for sock, (origin, address, age) in reversed(self._idle.items()):
                if origin == wanted and address in addresses:
                    del self._idle[sock]
                    return sock, address, age
        return None


def expect_acknowledgement(sock: socket.socket, deadline: Deadline) -> None:
    """Have the kernel give up, in time for a new connection, on one that a firewall has forgotten."""
    if sys.platform == "linux":
        seconds = min(3.0, deadline.remaining() / 3)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(seconds * 1000) + 1)


def _origin(url: Url, tls: OwnTls | None) -> _Origin:
    return url.scheme, url.host, url.port, tls


def _is_quiet(sock: socket.socket) -> bool:
    try:
        return _already_arrived(sock) is None
    except OSError:
        return False


def _already_arrived(sock: socket.socket) -> bytes | None:
    """Empty if the other side has closed, None if it has said nothing."""
    sock.settimeout(0)
    try:
        return sock.recv(16384)
    except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
        return None
