"""How much valid JSON text holds, told without building it: a megabyte can be half a million values."""

import re
from functools import cache
from itertools import count, islice
from typing import Any

import msgspec

_STRING_OR_COMMA = re.compile(rb'"(?:[^"\\]++|\\.)*+"|(,)', re.DOTALL)


class _Name:
    """msgspec hands each name of an unknown type to a hook, which can count them."""


class _Enough(Exception):
    pass


def more_values_than(text: bytes, most: int) -> bool:
    """At all depths together. Each value but the first of its array or object follows a comma."""
    if text.count(b",") < most:
        return False
    commas = (found for found in _STRING_OR_COMMA.finditer(text) if found[1])
    return any(islice(commas, most - 1, None))


def more_members_than(text: bytes, most: int) -> bool:
    """False for what is not an object."""
    if text.count(b":") <= most:
        return False
    seen = count(1)

    def counted(kind: type, name: object) -> _Name:
        if next(seen) > most:
            raise _Enough
        return _Name()

    try:
        msgspec.json.decode(text, type=dict[_Name, msgspec.Raw], dec_hook=counted)
    except _Enough:
        return True
    except msgspec.ValidationError:
        pass
    return False


def more_elements_than(text: bytes, most: int) -> bool:
    """False for what is not an array."""
    try:
        msgspec.json.decode(text, type=_array_of_at_least(most + 1))
    except msgspec.ValidationError:
        return False
    return True


@cache
def _array_of_at_least(length: int) -> Any:
    """Elements beyond its fields are skipped."""
    return msgspec.defstruct(
        "Array", [(f"at{index}", msgspec.Raw) for index in range(length)], array_like=True
    )
