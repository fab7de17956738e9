"""A JSON Schema as a list of fields, for people who would rather not read the schema."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

_MOST_FIELDS = 60
_PATH_LENGTH = 120


class Member(NamedTuple):
    path: str
    kind: str
    required: bool
    description: str


def members(schema: str) -> list[Member]:
    """References and alternatives are not followed: the schema itself stands beside the list."""
    return list(islice(_within(json.loads(schema, parse_int=str, parse_float=str), ""), _MOST_FIELDS))


def _within(schema: object, path: str) -> Iterator[Member]:
    if not isinstance(schema, dict):
        return
    yield from _within(schema.get("items"), f"{path}[]")
    properties, required = schema.get("properties"), schema.get("required")
    for name, inner in properties.items() if isinstance(properties, dict) else ():
        place = f"{path}.{name}".removeprefix(".")[:_PATH_LENGTH]
        given = inner if isinstance(inner, dict) else {}
        kinds, description = given.get("type", "any"), given.get("description")
        kind = " or ".join(map(str, kinds)) if isinstance(kinds, list) else str(kinds)
        if isinstance(choices := given.get("enum"), list):
            kind = f"one of {', '.join(map(str, choices))}"
        needed = isinstance(required, list) and name in required
        yield Member(place, kind, needed, description if isinstance(description, str) else "")
        yield from _within(inner, place)
