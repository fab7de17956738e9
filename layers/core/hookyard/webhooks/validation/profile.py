"""Validating a profile of the operator's own."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypedDict, get_args

from hookyard.expressions.transforms import templates
from hookyard.models import limits, profiles
from hookyard.models.edits import apply_rules
from hookyard.models.errors import FieldError, Invalid, invalid
from hookyard.models.profiles import ProfileDefinition, Signature
from hookyard.models.text import check_line, clean_headers, clean_name, quoted
from hookyard.models.times import HOUR
from hookyard.profiles import own
from hookyard.profiles.presets import PRESETS
from hookyard.webhooks.validation import transform
from hookyard.webhooks.validation.draft import check_schedule, check_timeout

_STATUSES = re.compile(r"[2-5](xx|[0-9][0-9])")
_MOST_STATUSES, _LONGEST_JOIN = 50, 8


class SignatureFields(TypedDict, total=False):
    algorithm: str
    key: str
    content: str
    encoding: str
    each: str
    join: str | None


class ProfileFields(TypedDict, total=False):
    """A field that is left out comes from the preset, or else has its default."""

    title: str | None
    preset: str | None
    body: str | None
    """JSON text."""
    format: str
    headers: Mapping[str, str]
    signature: SignatureFields
    accepts: Sequence[int | str]
    timeout: float
    retry_schedule: Sequence[int] | None
    on_gone: str
    disable_after: int | None
    http: str


def check_name(name: str) -> str:
    if not profiles.NAME.fullmatch(name):
        raise invalid(
            "name", "must be 1 to 64 characters of A-Z a-z 0-9 _ -, starting with a letter or digit"
        )
    if name == "webhooks":
        raise invalid("name", "webhooks is reserved")
    return name


def checked(name: str, fields: ProfileFields) -> ProfileDefinition:
    """Raises Invalid with the errors of all fields at once."""
    check_name(name)
    if (preset := fields.get("preset")) is not None and preset not in PRESETS:
        raise invalid("preset", f"must be one of {', '.join(PRESETS)}")
    base = PRESETS.get(preset or "", {})
    given: dict[str, Any] = {"headers": {}, **base, **fields}
    given["signature"] = {**base.get("signature", {}), **fields.get("signature", {})}
    found = apply_rules(_RULES | {"body": partial(_body, given.get("format") == "form")}, given)
    if found.get("format") == "form" and not found.get("body"):
        raise invalid("body", "must be an object of fields, to be sent as a form")
    return ProfileDefinition(name=name, preset=preset, title=found.pop("title", None) or name, **found)


def _body(as_form: bool, text: str | None) -> str | None:
    try:
        return text and transform.checked({"body": text, "format": "form" if as_form else "json"}).body
    except Invalid as refusal:
        raise Invalid(*(FieldError("body", error.message, error.code) for error in refusal.errors)) from None


def _headers(given: Mapping[str, str]) -> tuple[tuple[str, str], ...]:
    headers = clean_headers(given, {})
    parsed = apply_rules({name: partial(_text, f"headers.{name}", "signature") for name in headers}, headers)
    if not any(own.has(parts, "signature") for parts in parsed.values()):
        raise invalid("headers", "must have a header with {{ signature }} in it, or nothing can be verified")
    return tuple(headers.items())


def _text(field: str, special: str, text: str) -> templates.Parts:
    """`special` is the one name that this field has beside the usual ones. It may only stand alone."""
    if len(text) > limits.HEADER_BYTES:
        raise invalid(field, "may be at most 4,096 characters long", "too_long")
    try:
        parts = templates.parse_text(text, (*own.NAMES, special))
    except templates.BadTemplate as fault:
        raise invalid(field, str(fault)) from None
    for part in parts:
        if not isinstance(part, str) and part.expression != special and special in templates.names_in(part):
            raise invalid(field, f"the placeholder {quoted(part.expression)} must be {special} alone")
    return parts


def _including(field: str, special: str, why: str, text: str) -> str:
    if not own.has(_text(field, special, text), special):
        raise invalid(field, f"must have {{{{ {special} }}}} in it, {why}")
    return text


def _each(text: str) -> str:
    field = "signature.each"
    return _including(field, "digest", "or there is no signature", check_line(text, field))


def _join(text: str | None) -> str | None:
    if text == "":
        raise invalid("signature.join", "may not be empty; leave it out for one signature")
    return text and check_line(text, "signature.join", _LONGEST_JOIN)


def _accepts(given: Sequence[int | str]) -> tuple[int | str, ...]:
    if not 0 < len(given) <= _MOST_STATUSES:
        raise invalid("accepts", f"must name 1 to {_MOST_STATUSES} statuses")
    texts = [str(each).lower() for each in given]
    if bad := [text for text in texts if not _STATUSES.fullmatch(text)]:
        raise invalid("accepts", f"{quoted(bad[0])} is not a status from 200 to 599, or a class such as 2xx")
    return tuple(dict.fromkeys(int(text) if text.isdigit() else text for text in texts))


def _disable_after(seconds: int | None) -> int | None:
    if seconds is not None and not HOUR <= seconds <= limits.AUDIT_SECONDS:
        raise invalid(
            "disable_after", f"must be {HOUR:,} to {limits.AUDIT_SECONDS:,} seconds, or null for never"
        )
    return seconds


def _one_of(field: str, kind: object) -> Callable[[str], str]:
    def check(text: str) -> str:
        if text not in get_args(kind):
            raise invalid(field, f"must be one of {', '.join(get_args(kind))}")
        return text

    return check


_SIGNATURE_RULES: dict[str, Callable[[Any], object]] = {
    "algorithm": _one_of("signature.algorithm", profiles.Algorithm),
    "key": _one_of("signature.key", profiles.KeyForm),
    "content": partial(_including, "signature.content", "body", "or anyone could change the body"),
    "encoding": _one_of("signature.encoding", profiles.Encoding),
    "each": _each,
    "join": _join,
}
_RULES: dict[str, Callable[[Any], object]] = {
    "title": partial(clean_name, field="title"),
    "format": _one_of("format", profiles.BodyFormat),
    "headers": _headers,
    "signature": lambda given: Signature(**apply_rules(_SIGNATURE_RULES, given)),
    "accepts": _accepts,
    "timeout": check_timeout,
    "retry_schedule": check_schedule,
    "on_gone": _one_of("on_gone", profiles.OnGone),
    "disable_after": _disable_after,
    "http": _one_of("http", profiles.PlainHttp),
}
