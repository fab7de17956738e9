"""Checks on the short texts that people give to things."""

import re
from collections.abc import Mapping

from hookyard.models import limits
from hookyard.models.errors import invalid

METADATA_BYTES = 4 * limits.KIB
UID = re.compile(r"[A-Za-z0-9_.-]{1,256}")
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_EMAIL = re.compile(r"[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+")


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
