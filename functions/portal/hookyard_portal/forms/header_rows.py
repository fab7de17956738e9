"""The rows of custom headers in the webhook form. Row 3 has the inputs `header.3` and `header.3.value`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import count

from hookyard.models import limits
from hookyard_portal.forms.form import UNKNOWN

USUAL = tuple(f"header.{number}" for number in range(limits.HEADERS))
"""A form has more only if its own headers and those that were added meanwhile do not fit these."""


def among(names: Iterable[str]) -> list[str]:
    return [name for name in names if re.fullmatch(r"header\.\d+", name)]


def placed(names: Sequence[str], opened: Mapping[str, str], typed: Mapping[str, str]) -> dict[str, str]:
    """The stored headers by row. Each keeps its row in the form, and a new one gets a free row."""
    rows = dict.fromkeys((*USUAL, *among(opened)), "")
    opened = {row: name for row, name in opened.items() if name != UNKNOWN}
    row_of = {typed.get(row, "").strip().lower(): row for row in rows if not opened.get(row)}
    row_of |= {opened.get(row, "").lower(): row for row in rows}
    free = (
        row
        for row in map("header.{}".format, count())
        if not (opened.get(row) or typed.get(row) or typed.get(f"{row}.value"))
    )
    return rows | {row_of.get(name.lower()) or next(free): name for name in names}
