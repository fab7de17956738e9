"""The Transport interface, with its Request and Outcome. Fields that may hold a secret stay out of reprs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from hookyard.models.events import Event


@dataclass(frozen=True)
class OwnTls:
    """One webhook's roots and client certificate, in PEM. Connections are only shared under an equal one."""

    owner: str
    roots: str | None = field(default=None, repr=False)
    certificate: str | None = field(default=None, repr=False)
    key: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class ClientCredentials:
    token_url: str = field(repr=False)
    client_id: str
    client_secret: str = field(repr=False)
    scope: str | None = None
    audience: str | None = None
    tls: OwnTls | None = None
    """For the token's request. It is part of the cache's key, as a token can be bound to a certificate."""
    params: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Request:
    """A POST. Header values go out as UTF-8; the timeout is in seconds and covers the whole send."""

    url: str = field(repr=False)
    headers: Mapping[str, str] = field(repr=False)
    body: bytes = field(repr=False)
    timeout: float
    oauth2: ClientCredentials | None = None
    needs_body: bool = False
    """Otherwise the status decides, and the reply's body gets only a moment to arrive."""
    tenant: int | None = None
    """The tenant whose share of the DNS look-ups this request uses."""
    tls: OwnTls | None = None


@dataclass(frozen=True)
class Outcome:
    """Either the receiver's status or, in plain words, why there is none."""

    status_code: int | None
    error: str | None
    duration_ms: int
    body: bytes = field(default=b"", repr=False)
    timed_out: bool = False
    retry_after: str | None = None
    location: str | None = field(default=None, repr=False)
    ours: bool = False
    """Nothing was sent because this worker ran short of something, so no attempt is used up."""
    answered: int | None = None
    """The status that really came, where `status_code` is a failure that the receiver hid under a 200."""


class Transport(Protocol):
    """The way to one webhook's receiver. `encode` and `adapt` do no I/O, so a request can be rebuilt."""

    def encode(self, body: bytes) -> bytes:
        """The body as this transport can carry it, before it is signed. Raises Unsendable."""

    def adapt(self, request: Request) -> Request:
        """The signed request, with any change that this transport makes to its URL or headers."""

    def warm_up(self, request: Request) -> None:
        """Load what the first request needs, so that the receiver does not seem slow. It never fails."""

    def send(self, request: Request, event: Event) -> Outcome:
        """A receiver's failure is returned, never raised."""
