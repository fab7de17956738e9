"""When two requests are the same one."""

import hashlib
import hmac
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

import msgspec

from hookyard.models.errors import Unreadable
from hookyard.web import HttpRequest

HEADER = "Idempotency-Key"

_decoder = msgspec.json.Decoder(float_hook=Decimal)
_encoder = msgspec.json.Encoder(order="sorted", decimal_format="number")


@dataclass(frozen=True)
class Identity:
    name: str
    """The same for the same key, tenant, path and scope."""
    fingerprint: str
    """The same for the same content."""


def key_of(request: HttpRequest) -> str | None:
    return request.headers.get(HEADER.lower(), "").strip() or None


def of(request: HttpRequest, key: str, tenant: int, *scope: str, any_body: bool = False) -> Identity:
    """With `any_body`, the content is not read, and all requests have one fingerprint."""
    secret = key.encode(errors="replace")

    # Keyed, since a body can hold a password, and a plain hash would let the table's readers guess at it.
    def digest(part: bytes) -> str:
        return hmac.new(secret, part, hashlib.sha256).hexdigest()

    name = digest(repr((request.path, *scope)).encode())
    fingerprint = "" if any_body else digest(repr(sorted(request.query.items())).encode() + _content(request))
    return Identity(f"{tenant}#{name}", fingerprint)


def _content(request: HttpRequest) -> bytes:
    """A client that builds its request anew may order the fields otherwise, or pick another boundary."""
    with suppress(Unreadable, msgspec.DecodeError, ArithmeticError):
        if request.headers.get("content-type", "").lower().startswith("multipart/"):
            return _encoder.encode(request.form())
        return _encoder.encode(_decoder.decode(request.json_text()))
    return request.body
