"""Starts the receiver, and checks what reached it."""

import json
import socket
import ssl
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from http.client import HTTPSConnection
from pathlib import Path
from typing import NamedTuple, Self

import trustme

from benchmarks.worker import BenchmarkFailed

_HOST = "localhost"  # A name, so that every sender pays for a look-up.


class Arrival(NamedTuple):
    id: str
    """Empty for a baseline's request."""
    at: float
    size: int


class Receiver:
    def __init__(self, folder: Path) -> None:
        authority, certificate = trustme.CA(), folder / "receiver.pem"
        self.ca_file = folder / "ca.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        authority.issue_cert(_HOST).private_key_and_cert_chain_pem.write_to_path(certificate)
        self._context = ssl.create_default_context(cafile=self.ca_file)
        script = Path(__file__).with_name("receiver_process.py")
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self._port = listener.getsockname()[1]
            self._process = subprocess.Popen(
                [sys.executable, "-P", script, str(listener.fileno()), certificate],
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
            )

    def url(self, delay_ms: int = 0) -> str:
        return f"https://{_HOST}:{self._port}/after/{delay_ms}"

    def expect(self, ids: Sequence[str], patience: float = 0) -> list[Arrival]:
        """Fails unless exactly these have arrived since the last call."""
        wanted, arrivals, deadline = Counter(ids), self._take(), time.monotonic() + patience
        while len(arrivals) < wanted.total() and time.monotonic() < deadline:
            time.sleep(0.1)
            arrivals += self._take()
        arrived = Counter(arrival.id for arrival in arrivals)
        if arrived != wanted:
            missing, extra = (wanted - arrived).total(), (arrived - wanted).total()
            raise BenchmarkFailed(
                f"of {wanted.total()} requests, {missing} did not arrive; {extra} others did"
            )
        return arrivals

    def _take(self) -> list[Arrival]:
        with closing(HTTPSConnection(_HOST, self._port, context=self._context)) as connection:
            connection.request("GET", "/")
            return [Arrival(*fields) for fields in json.load(connection.getresponse())]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()
