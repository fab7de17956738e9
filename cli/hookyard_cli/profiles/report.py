"""What `hookyard profiles check` says of a request, part by part."""

import re
from collections.abc import Iterator, Mapping
from typing import Literal

import msgspec

from hookyard.models.audit import SECRET
from hookyard.models.profiles import ProfileDefinition
from hookyard.transports import signing
from hookyard_cli.profiles import causes, matching
from hookyard_cli.profiles.captures import Capture
from hookyard_cli.profiles.matching import Reading

# Hookyard sends these under any profile, or HTTP clients and proxies add them.
_ORDINARY = re.compile(
    r":.*|host|connection|user-agent|accept(-.*)?|content-(type|length)|transfer-encoding|expect|via"
    r"|forwarded|x-forwarded-.*|x-real-ip|x-amzn-trace-id|cf-.*|webhook-(id|timestamp|signature)"
)
_LONGEST_QUOTE = 300


class Finding(msgspec.Struct):
    part: str
    result: Literal["ok", "differs", "note"]
    """A note is a difference that a webhook's own headers or transform could make up for."""
    detail: str = ""


def findings(
    definition: ProfileDefinition, request: Capture, secret: str, given: Mapping[str, str]
) -> list[Finding]:
    reading = matching.read(definition, request, given)
    headers = [_header(reading, name, secret) for name in reading.scheme.headers]
    return [*headers, _signature(reading, secret), *_notes(definition, request)]


def _header(reading: Reading, name: str, secret: str) -> Finding:
    if not (fault := reading.faults.get(name)):
        return Finding(f"header {name}", "ok")
    if (text := reading.request.headers.get(name.lower())) is not None:
        # Some senders put the secret itself, or another credential, in a header.
        shown = text.replace(secret.strip() or secret, SECRET)
        fault += f". The request has: {SECRET if name.lower() == 'authorization' else shown[:_LONGEST_QUOTE]}"
    return Finding(f"header {name}", "differs", f"It {fault}")


def _signature(reading: Reading, secret: str) -> Finding:
    form, problem = reading.scheme.signature.key, "It does not match"
    try:
        if reading.is_signed_with(signing.standard_secret(secret, form)):
            return Finding("signature", "ok")
    except ValueError:
        problem = f"The secret is not {form}, as signature.key says"
    if cause := causes.find(reading, secret):
        if not cause.changes:
            return Finding("signature", "differs", _misplaced(reading, cause.header))
        expected = map(str.lower, reading.scheme.signing_headers)
        place = "" if cause.header in expected else f". It is in the header {cause.header}"
        detail = f"{problem}. It would match if {', and '.join(cause.changes)}{place}"
    elif reading.unknown:
        name = reading.unknown[0]
        detail = f"It covers {name}, which could not be read from the request. Give --value '{name}=…'"
    else:
        doubt = reading.request.doubt
        detail = f"{problem}. No other likely algorithm, encoding, key form or content matches. " + (
            f"The body may have changed: {doubt}" if doubt else "Is it this webhook's secret?"
        )
    return Finding("signature", "differs", detail)


def _misplaced(reading: Reading, header: str) -> str:
    if header in map(str.lower, reading.scheme.signing_headers):
        return f"The header {header} has the right digest, but the signature is not written as the profile's"
    return f"The digest is right, but it is in the header {header}"


def _notes(definition: ProfileDefinition, request: Capture) -> Iterator[Finding]:
    sent = {name.lower() for name, _ in definition.headers}
    if extra := [name for name in request.headers if name not in sent and not _ORDINARY.fullmatch(name)]:
        yield Finding("other headers", "note", f"The profile does not send {_listed(extra)}")
    if request.method != "POST":
        yield Finding("method", "note", "Hookyard sends only POST")
    media = "application/x-www-form-urlencoded" if definition.format == "form" else "application/json"
    if "content-type" not in sent and not request.headers.get("content-type", media).startswith(media):
        yield Finding("content type", "note", f"The profile sends {media}")
    template = matching.body_template(definition)
    if definition.format == "json" and isinstance(template, dict):
        found = list(matching.members_of(request.body) or ())
        if found != list(template):
            has = _listed(found) if found else "none"
            yield Finding(
                "body", "note", f"Its fields are {has}; the profile's are {_listed(list(template))}"
            )


def _listed(names: list[str]) -> str:
    return ", ".join(names)[:_LONGEST_QUOTE]
