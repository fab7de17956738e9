"""The rule for a webhook's own headers."""

import re
from collections.abc import Mapping

from hookyard.models import limits
from hookyard.models.errors import invalid
from hookyard.models.text import check_line, quoted

_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")
_RESERVED_HEADERS = re.compile(
    r"host|connection|keep-alive|upgrade|expect|te|trailer|transfer-encoding|accept-encoding"
    r"|content-(length|type|encoding)|proxy-.*|webhook-(id|timestamp|signature)",
    re.IGNORECASE,
)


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
