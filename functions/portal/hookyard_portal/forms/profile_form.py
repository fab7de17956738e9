"""A profile of the operator's own as it stands in the inputs of its form. The rules are the core's."""

from collections.abc import Callable, Sequence
from typing import Any, cast

from hookyard.models import jsontext
from hookyard.models.errors import FieldError
from hookyard.models.profiles import ProfileDefinition
from hookyard.models.text import quoted
from hookyard.webhooks.validation.profile import ProfileFields
from hookyard_portal.forms import values
from hookyard_portal.forms.form import Form, Texts, digest

_CONTENT = "signature.content"
_RETURN = "<CR>"
"""Stands for a carriage return, which a text area cannot hold."""


class ProfileForm(Form):
    def fields(self, current: ProfileDefinition | None) -> ProfileFields:
        """Every field. What cannot be read is left out, and noted in `errors`."""
        fields: dict[str, Any] = {"signature": {}}
        for name, read in _READERS.items():
            try:
                value = read(self.texts[name])
            except ValueError as fault:
                self.errors.setdefault(name, str(fault))
                continue
            group, _, member = name.rpartition(".")
            (fields[group] if group else fields)[member] = value
        # These two are shown otherwise than they are stored, so reading them back could change them.
        if current and self.texts["body"] == texts_of(current)["body"]:
            fields["body"] = current.body
        if current and self.texts[_CONTENT] == texts_of(current)[_CONTENT]:
            fields["signature"]["content"] = current.signature.content
        return cast(ProfileFields, fields)

    def refuse(self, errors: Sequence[FieldError]) -> None:
        """All headers share one input, so an error there names its header."""
        for error in errors:
            if (header := error.field.removeprefix("headers.")) != error.field:
                self.errors.setdefault("headers", f"{header}: {error.message}")
            else:
                self.errors.setdefault(error.field, error.message)

    def _comparable(self, name: str, text: str) -> str:
        # A line break at either end of the content is signed too, so adding one is an edit.
        if name == _CONTENT and text != text.strip("\n"):
            return digest(text)
        return super()._comparable(name, text)


def texts_of(definition: ProfileDefinition) -> Texts:
    signature, disable_after = definition.signature, definition.disable_after
    return {
        "name": definition.name,
        "title": definition.title,
        "preset": definition.preset or "",
        "body": jsontext.indented(definition.body.encode()) if definition.body else "",
        "format": definition.format,
        "headers": "\n".join(f"{name}: {text}" for name, text in definition.headers),
        "signature.algorithm": signature.algorithm,
        "signature.key": signature.key,
        _CONTENT: signature.content.replace("\r", _RETURN),
        "signature.encoding": signature.encoding,
        "signature.each": signature.each,
        "signature.join": signature.join or "",
        "accepts": ", ".join(map(str, definition.accepts)),
        "timeout": values.number_text(definition.timeout),
        "retry_schedule": values.schedule_text(definition.retry_schedule),
        "on_gone": definition.on_gone,
        "disable_after": "never" if disable_after is None else values.schedule_text([disable_after]),
        "http": definition.http,
    }


def _headers(text: str) -> dict[str, str]:
    headers: dict[str, str] = {}
    for line in filter(str.strip, text.split("\n")):
        name, colon, value = (part.strip() for part in line.partition(":"))
        if not colon:
            raise ValueError(f"{quoted(line)} must be a name, a colon and a value")
        if name in headers:
            raise ValueError(f"{quoted(name)} is given twice")
        headers[name] = value
    return headers


def _timeout(text: str) -> float:
    if (seconds := values.number(text.strip())) is None:
        raise ValueError("is required")
    return seconds


def _disable_after(text: str) -> int | None:
    if text.strip().lower() == "never":
        return None
    if len(waits := values.schedule(text.strip()) or []) != 1:
        raise ValueError("must be one time, such as 12h or 5d, or the word never")
    return waits[0]


# Spaces count in the parts of a signature, so those are not trimmed.
_READERS: dict[str, Callable[[str], object]] = {
    "title": str,
    "preset": lambda text: text or None,
    "body": lambda text: text.strip() or None,
    "format": str,
    "headers": _headers,
    "signature.algorithm": str,
    "signature.key": str,
    _CONTENT: lambda text: text.replace(_RETURN, "\r"),
    "signature.encoding": str,
    "signature.each": str,
    "signature.join": lambda text: text or None,
    "accepts": lambda text: text.replace(",", " ").split(),
    "timeout": _timeout,
    "retry_schedule": lambda text: values.schedule(text.strip()),
    "on_gone": str,
    "disable_after": _disable_after,
    "http": str,
}
