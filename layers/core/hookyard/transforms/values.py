"""JSON as Python values whose numbers remember their digits, and back."""

import json
import math
from collections.abc import Iterator
from json.encoder import encode_basestring
from typing import Any

from hookyard.models.expressions import NotApplicable

_LONGEST_INT = 40  # Python's conversions of an int take quadratic time.


class Number(float):
    """Not a Decimal, which JMESPath's functions do not take."""

    __slots__ = ("text",)

    def __init__(self, text: str) -> None:
        self.text = text


# JMESPath tells a value's type by the name of its class.
Number.__name__ = "float"


def read(text: bytes | str) -> Any:
    return json.loads(text, parse_float=Number, parse_int=_whole)


def as_text(value: Any, most: int, indent: str = "") -> str:
    """Null is nothing, and a list or object is JSON. It stops soon after `most` characters."""
    if value is None or isinstance(value, str):
        return value or ""
    return as_json(value, most, indent)


def as_json(value: Any, most: int, indent: str = "") -> str:
    """It stops soon after `most` characters: a small value can refer to a large one many times over."""
    kept, length = [], 0
    for piece in _pieces(value, indent, "\n" if indent else ""):
        kept.append(piece)
        if (length := length + len(piece)) > most:
            break
    return "".join(kept)


def _whole(text: str) -> int | Number:
    return int(text) if len(text) <= _LONGEST_INT and text != "-0" else Number(text)


def _pieces(root: Any, indent: str, margin: str) -> Iterator[str]:
    """Without recursion, which would make each piece cost as much as it is deep."""
    colon = ": " if indent else ":"
    # For each open list or object: its members, each with the text before it, and the text that closes it.
    open_: list[tuple[Iterator[tuple[str, Any]], str]] = [(iter([("", root)]), "")]
    while open_:
        members, closing = open_[-1]
        for before, value in members:
            if value and isinstance(value, list | dict):
                outer = margin + indent * (len(open_) - 1)
                brackets = "[]" if isinstance(value, list) else "{}"
                open_.append((_members(value, outer + indent, colon), outer + brackets[1]))
                yield before + brackets[0]
                break
            yield before + _plain(value)
        else:
            open_.pop()
            yield closing


def _members(container: list[Any] | dict[str, Any], margin: str, colon: str) -> Iterator[tuple[str, Any]]:
    before, later = margin, "," + margin
    if isinstance(container, list):
        for value in container:
            yield before, value
            before = later
    else:
        for name, value in container.items():
            yield before + encode_basestring(name) + colon, value
            before = later


def _plain(value: Any) -> str:
    if isinstance(value, str):
        return encode_basestring(value)
    if isinstance(value, Number):
        return value.text
    if value is None or isinstance(value, bool | list | dict):
        return "null" if value is None else str(value).lower()
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return repr(value)
    raise NotApplicable("its result is not a JSON value")
