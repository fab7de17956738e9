"""The record of an attempt's request: the headers that differ from the usual, and the body's checksum.

Signatures are kept, not made again, so showing one needs no old secret and signs nothing new.
"""

import zlib
from collections.abc import Mapping

from hookyard.models.audit import SECRET
from hookyard.models.webhooks import Webhook
from hookyard.profiles import profile_of
from hookyard.profiles.profile import SendContext
from hookyard.transports.transport import Request

# No header can have these names. They are short because a first success must fit one write unit.
_CHECKSUM, _SIGNATURE, _LEFT_OUT, _REPEATED_UNDER, _OWN_PROFILE = "=", "@", ":", "/", "#"
_SIGNING = ("id", "timestamp", "signature")


def take(request: Request, send_context: SendContext, event_id: str, at: float) -> dict[str, str]:
    """The value for Attempt.extra. `at` is the attempt's time, which is stored to the millisecond."""
    secrets = send_context.secrets
    custom = {name.lower(): value for name, value in secrets.headers.items()}
    sent = {"authorization": SECRET} if request.oauth2 else {}
    for spelled, value in request.headers.items():
        name = spelled.lower()
        credential = name == "authorization" or value in (custom.get(name), secrets.shared_secret)
        sent[name] = SECRET if credential else value
    usual = _usual(send_context.webhook, event_id, round(at, 3))
    profile = profile_of(send_context.webhook)
    notes = {
        n: value for n, value in sent.items() if usual.get(n) != value and n not in profile.derived_headers
    }
    if profile.definition:
        notes[_OWN_PROFILE] = f"{profile.definition.version}.{send_context.attempt}"
    prefix = profile.signature_prefix
    if prefix and (copies := _repeated(sent, prefix)).items() <= notes.items():
        notes = {name: notes[name] for name in notes if name not in copies} | {_REPEATED_UNDER: prefix}
    if "webhook-signature" in notes:
        notes[_SIGNATURE] = notes.pop("webhook-signature")
    if left_out := usual.keys() - sent.keys():
        notes[_LEFT_OUT] = " ".join(sorted(left_out))
    return notes | {_CHECKSUM: _checksum(request.body)}


def headers(notes: Mapping[str, str], webhook: Webhook, event_id: str, at: float) -> dict[str, str]:
    """The headers that `take` saw, with credentials masked, but for its profile's `derived_headers`."""
    found = _usual(webhook, event_id, at) | dict(notes)
    if _SIGNATURE in found:
        found["webhook-signature"] = found.pop(_SIGNATURE)
    if prefix := found.pop(_REPEATED_UNDER, None):
        found |= _repeated(found, prefix)
    hidden = {_CHECKSUM, _OWN_PROFILE, _LEFT_OUT, *notes.get(_LEFT_OUT, "").split()}
    return {name: value for name, value in found.items() if name not in hidden}


def own_profile(notes: Mapping[str, str]) -> tuple[int, int]:
    """The version of the own profile that was used, and the attempt's number in its headers."""
    version, _, attempt = notes.get(_OWN_PROFILE, "0.1").partition(".")
    return int(version), int(attempt)


def vouch_for(notes: Mapping[str, str], body: bytes) -> bool:
    """Whether this is the body that was sent. A later release may make another of the same event."""
    return notes.get(_CHECKSUM) == _checksum(body)


def _usual(webhook: Webhook, event_id: str, at: float) -> dict[str, str]:
    """The usual headers. Never change them: stored attempts hold only what differs from these."""
    authorization = ["authorization"] if webhook.basic_auth or webhook.oauth2 else []
    return {
        "content-type": "application/json",
        "user-agent": "Hookyard",
        "accept": "*/*",
        **{name.lower(): SECRET for name in (*webhook.header_names, *authorization)},
        "webhook-id": event_id,
        "webhook-timestamp": str(int(at)),
    }


def _repeated(headers: Mapping[str, str], prefix: str) -> dict[str, str]:
    return {prefix + name: headers.get(f"webhook-{name}", "") for name in _SIGNING}


def _checksum(body: bytes) -> str:
    return f"{zlib.crc32(body):x}"
