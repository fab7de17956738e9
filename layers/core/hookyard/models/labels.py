"""Tags, by which events are found, and channels, by which they are routed."""

import re
from collections.abc import Sequence

from hookyard.models import limits
from hookyard.models.errors import invalid
from hookyard.models.text import quoted

LABEL = re.compile(rf"[A-Za-z0-9_:.+=@/-]{{1,{limits.LABEL_LENGTH}}}")


def check_label(text: str, field: str) -> str:
    if not LABEL.fullmatch(text):
        raise invalid(
            field,
            f"{quoted(text)} must be 1 to {limits.LABEL_LENGTH} characters of A-Z a-z 0-9 _ - : . + = @ /",
        )
    return text


def clean_tags(tags: Sequence[str] | None, field: str = "tags") -> tuple[str, ...]:
    return _cleaned(tags, field, limits.TAGS)


def clean_channels(channels: Sequence[str] | None, field: str = "channels") -> tuple[str, ...]:
    return _cleaned(channels, field, limits.CHANNELS)


def _cleaned(labels: Sequence[str] | None, field: str, most: int) -> tuple[str, ...]:
    distinct = tuple(dict.fromkeys(labels or ()))
    if len(distinct) > most:
        raise invalid(field, f"may hold at most {most}, and {len(distinct):,} were given")
    return tuple(check_label(label, field) for label in distinct)
