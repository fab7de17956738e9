"""A JSON Schema as a list of fields, for people who would rather not read the schema."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import msgspec

_MOST_FIELDS = 60
_PATH_LENGTH = 120
_PLAIN_TEXT = re.compile(r"(?!(?:true|false|null)$)[^\W\d][\w.:/ -]*")


class Member(NamedTuple):
    path: str
    kind: str
    required: bool
    description: str


def members(schema: str) -> list[Member]:
    """References and alternatives are not followed: the schema itself stands beside the list."""
    parsed = json.loads(schema, parse_int=msgspec.Raw, parse_float=msgspec.Raw)
    return list(islice(_within(parsed, ""), _MOST_FIELDS))


def _within(schema: object, path: str) -> Iterator[Member]:
    if not isinstance(schema, dict):
        return
    yield from _within(schema.get("items"), f"{path}[]")
    properties, required = schema.get("properties"), schema.get("required")
    for name, inner in properties.items() if isinstance(properties, dict) else ():
        place = f"{path}.{name}".removeprefix(".")[:_PATH_LENGTH]
        given = inner if isinstance(inner, dict) else {}
        kinds, description = given.get("type", "any"), given.get("description")
        kind = " or ".join(map(_type_name, kinds if isinstance(kinds, list) else [kinds]))
        if isinstance(choices := given.get("enum"), list):
            kind = f"one of {', '.join(map(_spelled, choices))}"
        needed = isinstance(required, list) and name in required
        yield Member(place, kind, needed, description if isinstance(description, str) else "")
        yield from _within(inner, place)


def _type_name(kind: object) -> str:
    return kind if isinstance(kind, str) else _spelled(kind)


def _spelled(value: object) -> str:
    """As JSON, but for a text that could not be taken for anything else."""
    plain = isinstance(value, str) and _PLAIN_TEXT.fullmatch(value)
    return str(value) if plain else msgspec.json.encode(value).decode()
