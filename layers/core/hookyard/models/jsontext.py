"""JSON as text: checked and sliced, never parsed and written again, so digits and escapes stay."""

import json
import re

import msgspec

from hookyard.models import json_mistakes, limits
from hookyard.models.errors import TooLarge, Unreadable, invalid

# The closing quote is optional so that an unterminated string is still scanned only once.
_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_ESCAPES = re.compile(rb"\\ud[89ab]..\\ud[c-f]..|\\(ud[89a-f]..)|\\.", re.IGNORECASE)
_ENVELOPE_DEPTH = 3  # A batch wraps each event's data in an object, a list and another object.
_members = msgspec.json.Decoder(dict[str, msgspec.Raw])
_elements = msgspec.json.Decoder(list[msgspec.Raw])


def decode(raw: bytes) -> str:
    """The text of a request or file in UTF-8, -16 or -32, without its byte-order mark or CRLFs."""
    encoding = json.detect_encoding(raw)
    try:
        return raw.decode(encoding).removeprefix("\ufeff").replace("\r\n", "\n")
    except UnicodeDecodeError as error:
        name = encoding.removesuffix("-sig").upper()
        raise Unreadable(f"the text is not valid {name}: {error.reason} at byte {error.start}") from None


def check(text: bytes, depth: int = limits.DATA_DEPTH + _ENVELOPE_DEPTH) -> None:
    """Refuse what is not one JSON value. The depth comes first, since parsers recurse."""
    if _deeper_than(text, depth):
        raise Unreadable(
            f"the JSON is nested too deeply; data may be at most {limits.DATA_DEPTH} levels deep"
        )
    try:
        text.decode()
        msgspec.json.decode(text, type=msgspec.Raw)
    except UnicodeDecodeError as error:
        raise Unreadable(f"the text is not valid UTF-8: {error.reason} at byte {error.start}") from None
    except msgspec.DecodeError as error:
        raise Unreadable(f"not valid JSON: {_cause(text, error)}") from None


def check_data(text: bytes, field: str = "data") -> None:
    if len(text) > limits.DATA_BYTES:
        raise TooLarge(f"{field} is too large: {len(text):,} bytes, and the limit is 256 KiB")
    try:
        check(text, limits.DATA_DEPTH)
    except Unreadable as refusal:
        raise invalid(field, str(refusal)) from None


def members(text: bytes) -> dict[str, bytes] | None:
    """The text of each member of a valid JSON value, or None if it is not an object."""
    try:
        return {name: bytes(value) for name, value in _members.decode(text).items()}
    except msgspec.ValidationError:
        return None


def elements(text: bytes) -> list[bytes] | None:
    """The text of each element of a valid JSON value, or None if it is not an array."""
    try:
        return [bytes(value) for value in _elements.decode(text)]
    except msgspec.ValidationError:
        return None


def with_members(text: bytes, added: dict[str, str]) -> bytes:
    """A JSON object with more members at its end. They replace members of the same name."""
    present = _members.decode(text)
    if not present or present.keys() & added.keys():
        return msgspec.json.encode({**present, **added})
    return text.rstrip()[:-1] + b"," + msgspec.json.encode(added)[1:]


def indented(text: bytes) -> str:
    """Valid JSON laid out for people, with the same digits and escapes."""
    return msgspec.json.format(text, indent=2).decode()


def _deeper_than(text: bytes, limit: int) -> bool:
    if text.count(b"[") + text.count(b"{") <= limit:
        return False
    depth = 0
    for bracket in _STRINGS.sub(b"", text).translate(None, _NOT_BRACKETS):
        depth += 1 if bracket in b"[{" else -1
        if depth > limit:
            return True
    return False


def _cause(text: bytes, error: msgspec.DecodeError) -> str:
    if not text.strip():
        return "it is empty"
    if lone := next((match[1] for match in _ESCAPES.finditer(text) if match[1]), None):
        return f"\\{lone.decode(errors='replace')} is a lone surrogate, which is no character"
    if word := re.search(rb"\b(NaN|Infinity)\b", _STRINGS.sub(b"", text)):
        return f"{word[1].decode()} is not a JSON number"
    words = str(error).removeprefix("JSON is malformed: ")
    at = re.search(r" \(byte (\d+)\)", words)
    if at is None:
        return words.replace("Input data was truncated", "it ends too soon")
    return json_mistakes.explain(text, int(at[1]), words[: at.start()])
