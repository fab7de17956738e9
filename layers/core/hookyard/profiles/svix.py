"""How Svix delivers."""

import msgspec

from hookyard.models.errors import FieldError
from hookyard.models.events import Event
from hookyard.models.times import DAY, HOUR, MINUTE
from hookyard.models.webhooks import Webhook
from hookyard.profiles.profile import Http, Profile, SendContext

_raw_text = msgspec.json.Decoder(str)


def body_of(event: Event) -> bytes:
    return _raw_text.decode(event.data).encode() if event.media_type else event.data


def _headers(send_context: SendContext, event: Event, body: bytes) -> dict[str, str]:
    return {"Content-Type": event.media_type} if event.media_type else {}


def _wait(planned: float, asked: float, overloaded: bool) -> float:
    usual = max(planned, MINUTE) if overloaded else planned
    return min(max(usual, asked), 2 * usual)


def _same_name(webhook: Webhook, other: Webhook) -> FieldError | None:
    for field in ("uid", "imported_id"):
        if (name := getattr(webhook, field)) and name == getattr(other, field):
            return FieldError(field, f"another endpoint already goes by {name}", "taken")
    return None


SVIX = Profile(
    name="svix",
    title="Svix",
    body=lambda send_context, event: body_of(event),
    headers=_headers,
    signature_prefix="svix-",
    timeout=30,
    waits=(5, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, 10 * HOUR),
    jitter=0.2,
    wait=_wait,
    retries_resends=False,
    disable_after=5 * DAY,
    longest_secret=75,
    old_secrets_kept=10,
    http=Http.ALWAYS,
    clash=_same_name,
)
