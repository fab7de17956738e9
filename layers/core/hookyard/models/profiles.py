"""A profile of the operator's own, as it is stored. profiles/own.py makes a `Profile` of it."""

import re
from typing import ClassVar, Literal

from msgspec import Struct

from hookyard.models.times import DAY

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")

BodyFormat = Literal["json", "form"]
Algorithm = Literal["sha256", "sha1", "sha512"]
KeyForm = Literal["text", "base64", "hex"]
Encoding = Literal["hex", "base64"]
OnGone = Literal["retry", "disable", "delete"]
PlainHttp = Literal["never", "by_setting", "always"]


class Signature(Struct, frozen=True, kw_only=True, omit_defaults=True):
    algorithm: Algorithm = "sha256"
    key: KeyForm = "text"
    """How a secret becomes the HMAC's key."""
    content: str = "{{ body }}"
    encoding: Encoding = "hex"
    each: str = "{{ digest }}"
    join: str | None = None
    """Between the digests of a rotation. Without it there is one, from the oldest secret that still signs."""


class ProfileDefinition(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Its preset's fields are filled in, so a later release's preset cannot change it."""

    SINCE: ClassVar[int] = 2

    name: str
    title: str
    preset: str | None = None
    body: str | None = None
    """A transform's template, as JSON text. None is the standard body."""
    format: BodyFormat = "json"
    headers: tuple[tuple[str, str], ...]
    signature: Signature = Signature()
    accepts: tuple[int | str, ...] = ("2xx",)
    timeout: float = 15
    retry_schedule: tuple[int, ...] | None = None
    """None is the standard schedule."""
    on_gone: OnGone = "disable"
    disable_after: int | None = 5 * DAY
    http: PlainHttp = "by_setting"
    version: int = 0
    """Rises with each change. An attempt names the one that it was sent with."""
    deleted: bool = False
    """Its item stays, so that versions are never reused and a webhook that took it just then still sends."""
    updated_at: float = 0
    rev: str = ""
