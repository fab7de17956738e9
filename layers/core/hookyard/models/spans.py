"""Checks on the part of a history that a caller asks for."""

import re

from hookyard.models.errors import invalid
from hookyard.models.pages import position_of

_IN_TIME = re.compile(r"[0-9]{18}#.*")


def check_span(since_us: int | None, until_us: int | None) -> None:
    if since_us is not None and until_us is not None and since_us > until_us:
        raise invalid("since", "may not be later than until")


def time_position(cursor: str | None) -> str | None:
    """Where a cursor of a list in order of time points. One from another kind of list is refused."""
    position = position_of(cursor)
    if position is not None and not _IN_TIME.fullmatch(position):
        raise invalid("cursor", "is not a next_cursor that this list gave")
    return position
