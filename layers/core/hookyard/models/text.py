"""Checks on the short texts that people give to things, and on a webhook's own headers."""

import re
from collections.abc import Mapping

from hookyard.models import limits
from hookyard.models.errors import invalid

METADATA_BYTES = 4 * limits.KIB
UID = re.compile(r"[A-Za-z0-9_.-]{1,256}")
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_EMAIL = re.compile(r"[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+")
_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")
_RESERVED_HEADERS = re.compile(
    r"host|connection|keep-alive|upgrade|expect|te|trailer|transfer-encoding|accept-encoding"
    r"|content-(length|type|encoding)|proxy-.*|webhook-(id|timestamp|signature)",
    re.IGNORECASE,
)


def check_line(text: str, field: str, limit: int = limits.NAME_LENGTH) -> str:
    if len(text) > limit:
        raise invalid(field, f"may be at most {limit:,} characters long", "too_long")
    if CONTROL.search(text):
        raise invalid(field, "may not hold line breaks or other control characters")
    return text


def check_token(text: str, field: str, shortest: int) -> str:
    """A credential that has to travel in a header."""
    token = text.strip()
    if not re.fullmatch(rf"[!-~]{{{shortest},{limits.CREDENTIAL_LENGTH}}}", token):
        raise invalid(
            field, f"must be at least {shortest} and at most 1,024 printable ASCII characters, without spaces"
        )
    return token


def check_uid(text: str, field: str = "uid") -> str:
    """A caller's own name for a thing, which can stand in a path."""
    if not UID.fullmatch(text) or not text.strip("."):
        raise invalid(field, "must be 1 to 256 characters of A-Z a-z 0-9 _ - . and not dots alone")
    return text


def clean_name(text: str | None, field: str = "name") -> str | None:
    return check_line((text or "").strip(), field) or None


def clean_email(text: str | None) -> str | None:
    email = (text or "").strip()
    if email and (len(email) > 254 or not _EMAIL.fullmatch(email)):
        raise invalid("email", "must be an email address such as ops@example.com")
    return email or None


def clean_metadata(given: Mapping[str, str] | None) -> dict[str, str]:
    metadata = dict(given or {})
    if "" in metadata:
        raise invalid("metadata", "may not have an empty name")
    if (size := sum(len((name + value).encode()) for name, value in metadata.items())) > METADATA_BYTES:
        raise invalid(
            "metadata", f"takes {size:,} bytes, names included, and may take at most 4 KiB", "too_long"
        )
    for name in metadata:
        check_line(name, "metadata")
    return metadata


def quoted(text: str) -> str:
    """A caller's text, made short and printable for an error message."""
    return repr(text if len(text) <= 130 else text[:60] + "…")


def clean_headers(given: Mapping[str, str | None] | None, kept: Mapping[str, str]) -> dict[str, str]:
    """A value of None stands for the one in `kept`."""
    if given and len(given) > limits.HEADERS:
        raise invalid("headers", f"may hold at most {limits.HEADERS} headers", "too_long")
    stored = {name.lower(): value for name, value in kept.items()}
    headers: dict[str, str] = {}
    for name, value in (given or {}).items():
        if not _HEADER_NAME.fullmatch(name):
            raise invalid("headers", f"{quoted(name)} is not a valid header name")
        field = f"headers.{name[:64]}"
        if _RESERVED_HEADERS.fullmatch(name):
            raise invalid(field, "is set by the sender and cannot be changed")
        if name.lower() in map(str.lower, headers):
            raise invalid(field, "is given twice")
        if (text := stored.get(name.lower()) if value is None else value) is None:
            raise invalid(field, "must be a string")
        headers[name] = check_line(text, field, limits.HEADER_BYTES).strip()
    if sum(len((name + value).encode()) for name, value in headers.items()) > limits.HEADER_BYTES:
        raise invalid("headers", "may take at most 4 KiB in all, names included", "too_long")
    return headers
