"""The transport that posts to a URL. It loads the HTTP client only when it first needs it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hookyard.models.events import Event
from hookyard.transports.transport import Outcome, Request

if TYPE_CHECKING:
    from hookyard.transports.http.sender import Sender


@dataclass(frozen=True)
class HttpTransport:
    sender: Callable[[], "Sender"]

    def encode(self, body: bytes) -> bytes:
        return body

    def adapt(self, request: Request) -> Request:
        return request

    def warm_up(self, request: Request) -> None:
        self.sender().get_ready(request.url, request.tls)

    def send(self, request: Request, event: Event) -> Outcome:
        return self.sender().send(request)
