"""Why a signature does not match: the fewest likely changes under which it would."""

import base64
import hmac
import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import TypeVar, get_args

import msgspec

from hookyard.expressions.transforms import templates
from hookyard.models.profiles import Algorithm, KeyForm
from hookyard.profiles import own
from hookyard.transports import signing
from hookyard_cli.profiles.matching import Reading

Value = TypeVar("Value")
Choices = dict[Value, tuple[str, ...]]
"""Each thing to try, with the changes that it stands for, in words."""

_MOST_HASHED_BYTES = 1024**3
_BODY = "{{ body }}"
_TIMES = {"sent_at": r"(?<![0-9A-Za-z])[12][0-9]{9}\b", "sent_at_ms": r"(?<![0-9A-Za-z])[12][0-9]{12}\b"}
_SEPARATORS = (".", "", ":", "\n", ",", "|", " ", "-")
_LONGER_CONTENTS = (
    "{{ id }}.{{ sent_at }}.{{ body }}",
    "v0:{{ sent_at }}:{{ body }}",
    "v1:{{ sent_at }}:{{ body }}",
    "{{ method }}{{ url }}{{ body }}",
    "{{ method }}{{ url }}{{ body }}{{ sent_at }}",
    "{{ method }}{{ url }}{{ body }}{{ sent_at_ms }}",
)
_ENCODINGS: dict[str, Callable[[bytes], str]] = {
    "hex": bytes.hex,
    "base64": lambda mac: base64.b64encode(mac).decode(),
    "upper-case hex": lambda mac: mac.hex().upper(),
    "base64 without padding": lambda mac: base64.b64encode(mac).decode().rstrip("="),
    "URL-safe base64": lambda mac: base64.urlsafe_b64encode(mac).decode().rstrip("="),
    "the base64 of its hex": lambda mac: base64.b64encode(mac.hex().encode()).decode(),
}


@dataclass(frozen=True)
class Cause:
    header: str
    """The request's header that has the digest."""
    changes: tuple[str, ...]
    """Empty if the digest is right, and only stands in another place or form."""


def find(reading: Reading, secret: str) -> Cause | None:
    """The digest is sought in every header, since the profile may be wrong about that too."""
    signature, headers = reading.scheme.signature, reading.request.headers
    everywhere = "\n".join(headers.values())
    algorithms: Choices[str] = {signature.algorithm: ()}
    for name in get_args(Algorithm):
        algorithms.setdefault(name, (f'signature.algorithm is "{name}"',))
    algorithms |= {name: (f"the hash is {name}, which no profile can use",) for name in ("sha384", "md5")}
    choices = algorithms, _keys(secret, signature.key), _contents(reading), _bodies(reading.request.body)
    tries = product(algorithms.items(), choices[1].items(), choices[2].items(), choices[3].items())
    hashed = 0
    for each in sorted(tries, key=lambda each: sum(len(changes) for _, changes in each)):
        (algorithm, _), (key, _), (around, _), (body, _) = each
        content = body.join(around)
        if (hashed := hashed + len(content)) > _MOST_HASHED_BYTES:
            break
        mac = hmac.digest(key, content, algorithm)
        for encoding, encode in _ENCODINGS.items():
            if (digest := encode(mac)) in everywhere:
                changes = [change for _, changes in each for change in changes]
                header = next(name for name, text in headers.items() if digest in text)
                return Cause(header, (*changes, *_encoding(encoding, signature.encoding)))
    return None


def _encoding(found: str, expected: str) -> list[str]:
    if found == expected:
        return []
    if found in ("hex", "base64"):
        return [f'signature.encoding is "{found}"']
    return [f"the digest is written in {found}, which no profile can do"]


def _keys(secret: str, expected: KeyForm) -> Choices[bytes]:
    spellings = [
        (secret, ""),
        (secret.strip(), "the secret loses the white space round it"),
        (secret + "\n", "the secret ends in a newline"),
        (secret + "\r\n", "the secret ends in CRLF"),
        (secret.replace("\r\n", "\n"), "the secret's line ends are LF"),
        (re.sub("\r?\n", "\r\n", secret), "the secret's line ends are CRLF"),
        (secret.strip().strip("'\""), "the secret loses its quotes"),
        (secret.strip().removeprefix("whsec_"), "the secret loses its whsec_ prefix"),
    ]
    keys: Choices[bytes] = {}
    for form, (text, words) in product(dict.fromkeys((expected, *get_args(KeyForm))), spellings):
        changes = (f'signature.key is "{form}"' if form != expected else "", words)
        with suppress(ValueError):
            keys.setdefault(
                signing.key_bytes(signing.standard_secret(text, form)), tuple(filter(None, changes))
            )
    return keys


def _bodies(body: bytes) -> Choices[bytes]:
    bodies: Choices[bytes] = {}
    lines = [
        (body, ()),
        (body.replace(b"\r\n", b"\n"), ("the saved body's line ends are turned back into LF",)),
        (re.sub(rb"\r?\n", b"\r\n", body), ("the saved body's line ends are turned back into CRLF",)),
    ]
    for text, changes in lines:
        bodies.setdefault(text, changes)
        for shorter in (re.sub(rb"\r?\n\Z", b"", text), text.rstrip()):
            bodies.setdefault(shorter, (*changes, "the saved body loses its trailing newline"))
        for end in (b"\n", b"\r\n"):
            bodies.setdefault(text + end, (*changes, "the saved body gets back a trailing newline"))
    with suppress(ValueError, RecursionError):
        for indent, layout in ((-1, "without spaces"), (0, "on one line")):
            changes = (f"the saved body, which something has laid out anew, is written {layout}",)
            bodies.setdefault(msgspec.json.format(body, indent=indent), changes)
    return bodies


def _contents(reading: Reading) -> Choices[tuple[bytes, ...]]:
    """Each content as the pieces that stand round the body."""
    expected, values, guessed = reading.scheme.signature.content, dict(reading.values), {}
    for name, pattern in _TIMES.items():
        for header, text in reading.request.headers.items():
            if name not in values and (time := re.search(pattern, text)):
                values[name], guessed[name] = time[0], f"{name} is read from the header {header}"
    names = [name for name in own.NAMES if name in values and name != "data"]
    beside = [
        separator.join(order)
        for name, separator in product(names, _SEPARATORS)
        for order in ((f"{{{{ {name} }}}}", _BODY), (_BODY, f"{{{{ {name} }}}}"))
    ]
    contents: Choices[tuple[bytes, ...]] = {}
    for content in (expected, _BODY, *beside, *_LONGER_CONTENTS):
        parts = templates.parse_text(content)
        changes = [f"signature.content is {json.dumps(content)}"] * (content != expected)
        changes += [words for name, words in guessed.items() if own.has(parts, name)]
        for tried, more in _with_other_urls(values):
            with suppress(KeyError):  # The request does not give one of this content's values.
                contents.setdefault(_around_body(parts, tried), (*changes, *more))
    return contents


def _with_other_urls(values: dict[str, str]) -> Iterator[tuple[dict[str, str], tuple[str, ...]]]:
    yield values, ()
    if url := values.get("url"):
        yield (
            values | {"url": url.replace("https:", "http:", 1)},
            ("the URL begins with http: (--value url=…)",),
        )
        yield values | {"url": url.removesuffix("/")}, ("the URL has no last slash (--value url=…)",)


def _around_body(parts: templates.Parts, values: dict[str, str]) -> tuple[bytes, ...]:
    pieces = [b""]
    for part in parts:
        if own.has([part], "body"):
            pieces.append(b"")
        else:
            pieces[-1] += own.filled([part], values).encode()
    return tuple(pieces)
