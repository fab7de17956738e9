"""Which format a value must be written in: the lowest that no release would misread.

A release ignores fields that it does not know, and refuses a format that it does not know. So a model marks
each field that an older release must not ignore, and only a value that uses one gets the newer format:

    ordered: Annotated[bool, Since(2)] = False
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, get_args

from msgspec import Struct
from msgspec.structs import fields

from hookyard.models.errors import NewerFormat

FIRST = 1
NEWEST = 2
"""The highest that this release reads."""


@dataclass(frozen=True)
class Since:
    format: int
    when: Callable[[Any], object] = bool
    """Whether a value of the field needs that format. Unless given, any but an empty one does."""


IGNORABLE = Since(FIRST)
"""For a new field that an older release may ignore, and drop when it writes the item again."""


def format_of(value: object) -> int:
    """For a model, or a collection of them. A model that is new as a whole has a class variable SINCE."""
    if isinstance(value, Struct):
        found = getattr(value, "SINCE", FIRST)
        for name, marks in _fields_to_check(type(value)):
            member = getattr(value, name)
            found = max(found, format_of(member), *(mark.format for mark in marks if mark.when(member)))
        return found
    if isinstance(value, tuple | list | dict):
        return max(map(format_of, value.values() if isinstance(value, dict) else value), default=FIRST)
    return FIRST


def check(what: str, version: int) -> None:
    if version > NEWEST:
        raise NewerFormat(what, version)


def marks_in(annotation: object) -> list[Since]:
    return [mark for mark in getattr(annotation, "__metadata__", ()) if isinstance(mark, Since)]


def models_in(annotation: object) -> Iterator[type[Struct]]:
    if isinstance(annotation, type) and issubclass(annotation, Struct):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)


@cache
def _fields_to_check(model: type[Struct]) -> list[tuple[str, list[Since]]]:
    """Those that can raise its format, so that a model without any costs nothing to write."""
    return [
        (field.name, marks)
        for field in fields(model)
        if (marks := [mark for mark in marks_in(field.type) if mark.format > FIRST])
        or any(hasattr(inner, "SINCE") or _fields_to_check(inner) for inner in models_in(field.type))
    ]
