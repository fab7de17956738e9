"""A profile from a file or from the server, checked by the rules that the API has."""

from typing import Any, cast

import msgspec

from hookyard.models import jsontext
from hookyard.models.errors import Refusal
from hookyard.models.profiles import NAME, ProfileDefinition
from hookyard.models.text import quoted
from hookyard.profiles import own
from hookyard.webhooks.validation.profile import ProfileFields, SignatureFields, checked
from hookyard_cli import arguments
from hookyard_cli.client import Record, route, value
from hookyard_cli.options import Options
from hookyard_cli.terminal import UserError

# `profiles show --json` prints these too, and its output must be usable as a file.
_READ_ONLY = ("name", "built_in")


def fields_in(file: str) -> Record:
    """The body of a PUT. The body's template keeps its spelling."""
    members = jsontext.members(bytes(arguments.json_data("@" + file.removeprefix("@"), "the profile")))
    if members is None:
        raise UserError(f'{file} must hold a JSON object, such as {{"preset": "stripe"}}.')
    if members.get("built_in") == b"true":
        raise UserError(f"{file} shows a built-in profile, whose signature is code. Start from a preset.")
    return _writable({name: msgspec.Raw(text) for name, text in members.items()})


def from_file(file: str) -> ProfileDefinition:
    return _checked("draft", fields_in(file), file)


def named(options: Options, name_or_file: str) -> ProfileDefinition | None:
    """None for a built-in profile. A name has no dot or slash, so whatever has one is a file."""
    if not NAME.fullmatch(name_or_file):
        return from_file(name_or_file)
    shown = options.client().call("GET", route("profiles", name_or_file))
    return None if value(shown, "built_in") else _checked(name_or_file, _writable(shown), name_or_file)


def placeholder_values(definition: ProfileDefinition, options: list[str] | None) -> dict[str, str]:
    """Read --value."""
    given = arguments.pairs(options or [], "--value")
    signed = [part.expression for part in own.Scheme(definition).content if not isinstance(part, str)]
    names = [name for name in dict.fromkeys((*own.NAMES, *signed)) if name not in ("data", "body")]
    if strange := [name for name in given if name not in names]:
        raise UserError(f"--value names {quoted(strange[0])}, but there are only {', '.join(names)}.")
    return given


def _writable(record: Record) -> Record:
    return {name: text for name, text in record.items() if name not in _READ_ONLY}


def _checked(name: str, record: Record, source: str) -> ProfileDefinition:
    fields: dict[str, Any] = {field: value(record, field) for field in record if field != "body"}
    if "body" in record:
        fields["body"] = None if (text := bytes(record["body"])) == b"null" else text.decode()
    try:
        typed = msgspec.convert(fields, ProfileFields)
        # Converting drops the fields that it does not know, and a misspelled one must not go unnoticed.
        unknown = [field for field in fields if field not in typed]
        unknown += [
            f"signature.{field}"
            for field in fields.get("signature", ())
            if field not in SignatureFields.__annotations__
        ]
        if unknown:
            raise UserError(f"{source}: {quoted(unknown[0])} is not a field of a profile.")
        return checked(name, cast(ProfileFields, fields))
    except (Refusal, msgspec.ValidationError) as refusal:
        raise UserError(f"{source}: {refusal}") from refusal
