"""A receiver on loopback that records what arrives and answers, or misbehaves, as it is told."""

import json
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from http.client import HTTPMessage, parse_headers, responses
from urllib.parse import parse_qsl


@dataclass
class Received:
    method: str
    target: str
    headers: HTTPMessage
    """Case-insensitive. Values are read as Latin-1, as most servers do."""
    body: bytes
    at: float
    server_name: str | None = None

    @property
    def path(self):
        return self.target.partition("?")[0]

    @property
    def query(self):
        return dict(parse_qsl(self.target.partition("?")[2], keep_blank_values=True))

    def json(self):
        return json.loads(self.body)


@dataclass
class Reply:
    status: int
    headers: dict = field(default_factory=dict)
    body: bytes = b""

    def __bytes__(self):
        headers = {"Content-Length": len(self.body), **self.headers}
        lines = [f"HTTP/1.1 {self.status} {responses.get(self.status, 'Unknown')}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        return "\r\n".join(lines).encode() + b"\r\n\r\n" + self.body


@dataclass
class Misbehaviour:
    """Takes over the socket. `act` also gets an event that is set when the receiver closes."""

    act: Callable[[socket.socket, threading.Event], object]
    keep_open: bool = False


def hang():
    """Never answer; return when the sender hangs up."""
    return Misbehaviour(lambda sock, closing: sock.recv(1))


def drop():
    return Misbehaviour(lambda sock, closing: None)


def reset():
    no_linger = (1).to_bytes(4, "little") + bytes(4)
    return Misbehaviour(lambda sock, closing: sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_linger))


def raw(data, keep_open=False):
    return Misbehaviour(lambda sock, closing: sock.sendall(data), keep_open)


def repeat(start, piece, pause=0.0):
    """Send `start`, then `piece` until either side closes."""

    def act(sock, closing):
        sock.sendall(start)
        while not closing.wait(pause):
            sock.sendall(piece)

    return Misbehaviour(act)


def drip_headers(pause=0.02):
    return repeat(b"HTTP/1.1 200 OK\r\nX-Slow: ", b"x", pause)


def drip_body(pause=0.02):
    return repeat(b"HTTP/1.1 200 OK\r\nContent-Length: 60000\r\n\r\n", b"x", pause)


def endless():
    start = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
    return repeat(start, b"4000\r\n" + b"x" * 0x4000 + b"\r\n")


class Receiver:
    """Listens from the moment it is made. Answers 200 until told otherwise."""

    def __init__(self, tls=None, host="127.0.0.1", port=0):
        self.name = f"[{host}]" if ":" in host else host
        self.requests = []
        self.connections = 0
        self._tls = tls
        self._replies = [200]
        self._on_connect = None
        self._before_body = None
        self._open = set()
        self._changed = threading.Condition()
        self._closing = threading.Event()
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._listener = socket.create_server((host, port), family=family, backlog=256)
        self.port = self._listener.getsockname()[1]
        self._accepting = threading.Thread(target=self._accept, daemon=True)
        self._accepting.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def url(self, path="/hook"):
        return f"{'https' if self._tls else 'http'}://{self.name}:{self.port}{path}"

    def answer(self, *replies):
        """Used in order; the last repeats. Each is a status, a Reply, a Misbehaviour, or a function
        from the request to one of those."""
        with self._changed:
            self._replies = list(replies)

    def on_connect(self, misbehaviour):
        """Misbehave before reading anything, TLS included. None ends it."""
        self._on_connect = misbehaviour

    def stall_tls(self):
        self.on_connect(Misbehaviour(lambda sock, closing: closing.wait()))

    def before_body(self, misbehaviour):
        """Misbehave once a request's headers are in, leaving its body unread. None ends it."""
        self._before_body = misbehaviour

    def wait_for(self, count, timeout=30):
        """The requests so far, once there are at least `count`."""
        with self._changed:
            arrived = self._changed.wait_for(lambda: len(self.requests) >= count, timeout)
            assert arrived, f"{len(self.requests)} of {count} requests arrived in {timeout} s"
            return list(self.requests)

    def hang_up(self):
        """Close the open connections, as a server does with idle ones."""
        with self._changed:
            for sock in self._open:
                with suppress(OSError):
                    # Not SSLSocket's own, which would take the TLS state from under its reader.
                    socket.socket.shutdown(sock, socket.SHUT_RDWR)

    def close(self):
        if self._closing.is_set():
            return
        self._closing.set()
        # A connection wakes `accept` on every system; closing the listener does not.
        with socket.create_connection(self._listener.getsockname()[:2]):
            self._accepting.join()
        self._listener.close()
        self.hang_up()

    def _accept(self):
        while True:
            sock, _ = self._listener.accept()
            if self._closing.is_set():
                sock.close()
                return
            self.connections += 1
            threading.Thread(target=self._serve, args=(sock,), daemon=True).start()

    def _serve(self, sock):
        try:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            on_connect = self._on_connect
            if self._tls and not on_connect:
                sock = self._tls.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
            with self._changed:
                self._open.add(sock)
            if on_connect:
                on_connect.act(sock, self._closing)
                return
            with sock.makefile("rb") as stream:
                while not self._closing.is_set() and self._serve_request(sock, stream):
                    pass
        except OSError:
            pass  # Senders hang up on misbehaviour and on bad certificates.
        finally:
            with self._changed:
                self._open.discard(sock)
                sock.close()

    def _serve_request(self, sock, stream):
        """Whether the connection stays open."""
        line = stream.readline().decode("latin-1").split(" ")
        if len(line) != 3:
            return False
        headers = parse_headers(stream)
        if early := self._before_body:
            early.act(sock, self._closing)
            if not early.keep_open:
                return False
        length = int(headers.get("Content-Length", 0))
        body = stream.read(length)
        if len(body) < length:
            return False
        request = Received(line[0], line[1], headers, body, time.time(), getattr(sock, "asked_name", None))
        with self._changed:
            self.requests.append(request)
            reply = self._replies.pop(0) if len(self._replies) > 1 else self._replies[0]
            self._changed.notify_all()
        if callable(reply):
            reply = reply(request)
        if isinstance(reply, Misbehaviour):
            reply.act(sock, self._closing)
            return reply.keep_open
        sock.sendall(bytes(Reply(reply) if isinstance(reply, int) else reply))
        return headers.get("Connection", "").lower() != "close"
