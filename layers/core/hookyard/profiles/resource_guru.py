"""How Resource Guru delivers."""

import hmac
from collections.abc import Sequence

from hookyard.models import jsontext
from hookyard.models.errors import Unsendable
from hookyard.models.events import Event, matches
from hookyard.models.times import DAY, HOUR
from hookyard.profiles.profile import Http, Profile, SendContext, growing, json_object

TYPES = ("account", "booking", "client", "project", "resource", "resource_type")
_ACTIONS = ("create", "update", "delete")
_EVENTS = {
    f"{kind}.{action}": f"{'An' if kind == 'account' else 'A'} {kind.replace('_', ' ')} was {action}d."
    for kind in TYPES
    for action in _ACTIONS
}


def type_and_action(event_type: str) -> tuple[str, str]:
    kind, dot, action = event_type.rpartition(".")
    return (kind, action) if dot else (event_type, "")


def payload(event: Event) -> bytes:
    if jsontext.members(event.data) is None:
        raise Unsendable("the data must be a JSON object, since this profile adds action and type to it")
    kind, action = type_and_action(event.type)
    return jsontext.with_members(event.data, {"action": action, "type": kind})


def model(event: Event, content: bytes) -> bytes:
    """The body, which the payload history shows too."""
    return json_object(id=event.number, timestamp=event.timestamp_us // 1_000_000, payload=content)


def _test_type(patterns: Sequence[str]) -> str:
    """Tests are updates, so that a receiver that takes one for real neither adds nor deletes anything."""
    subscribed = next((name for name in _EVENTS if matches(patterns, name)), "account")
    return f"{type_and_action(subscribed)[0]}.update"


def _headers(send_context: SendContext, event: Event, body: bytes) -> dict[str, str]:
    headers = {"User-Agent": "ResourceGuru/Webhooks"}
    if secret := send_context.secrets.shared_secret:
        headers["X-ResourceGuru-Key"] = secret
        headers["X-ResourceGuru-Signature"] = hmac.digest(secret.encode(), body, "sha256").hex()
    return headers


RESOURCE_GURU = Profile(
    name="resource-guru",
    title="Resource Guru",
    body=lambda send_context, event: model(event, payload(event)),
    headers=_headers,
    numbered=True,
    uses_shared_secret=True,
    waits=growing(30, 2, count=99, at_most=7 * HOUR),
    jitter=0,
    window=30 * DAY,
    holds_when_exhausted=True,
    http=Http.ALWAYS,
    event_types=tuple(_EVENTS),
    descriptions=_EVENTS,
    test_type=_test_type,
    groups={f"{kind}s": f"{kind}.*" for kind in TYPES},
)
