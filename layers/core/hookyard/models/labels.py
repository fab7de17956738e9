"""Tags, by which events are found, and channels, by which they are routed."""

import re
from collections.abc import Sequence

from hookyard.models import limits
from hookyard.models.errors import Invalid, invalid
from hookyard.models.text import quoted

LABEL = re.compile(rf"[A-Za-z0-9_:.+=@/#\\-]{{1,{limits.LABEL_LENGTH}}}")
"""What a tag may be. A channel may not hold the signs that are only for tags."""
_ONLY_FOR_TAGS = re.compile(r"[#\\]")


def check_label(text: str, field: str) -> str:
    if not LABEL.fullmatch(text):
        raise _refusal(text, field, " # \\")
    return text


def beyond_format_1(tags: Sequence[str]) -> bool:
    """Whether a release that knows only format 1 would refuse these on the bus."""
    return any(map(_ONLY_FOR_TAGS.search, tags))


def clean_tags(tags: Sequence[str] | None, field: str = "tags") -> tuple[str, ...]:
    return tuple(check_label(tag, field) for tag in _distinct(tags, field, limits.TAGS))


def clean_channels(channels: Sequence[str] | None, field: str = "channels") -> tuple[str, ...]:
    distinct = _distinct(channels, field, limits.CHANNELS)
    for channel in distinct:
        if not LABEL.fullmatch(channel) or _ONLY_FOR_TAGS.search(channel):
            raise _refusal(channel, field)
    return distinct


def _distinct(labels: Sequence[str] | None, field: str, most: int) -> tuple[str, ...]:
    distinct = tuple(dict.fromkeys(labels or ()))
    if len(distinct) > most:
        raise invalid(field, f"may hold at most {most}, and {len(distinct):,} were given")
    return distinct


def _refusal(text: str, field: str, more_signs: str = "") -> Invalid:
    allowed = f"A-Z a-z 0-9 _ - : . + = @ /{more_signs}"
    return invalid(field, f"{quoted(text)} must be 1 to {limits.LABEL_LENGTH} characters of {allowed}")
