"""How Zala delivers."""

from hookyard.models import jsontext
from hookyard.models.events import Event
from hookyard.models.times import HOUR, MINUTE
from hookyard.profiles.profile import Profile, SendContext, growing, json_object

_EVENTS = {
    "app/uninstalled": "The app was uninstalled.",
    "app/suspended": "API access was suspended.",
    "app/resumed": "API access was restored.",
    "order/created": "An order was created.",
    "order/updated": "An order was changed.",
    "order/paid": "An order was paid.",
    "order/cancelled": "An order was cancelled.",
}


def _body(send_context: SendContext, event: Event) -> bytes:
    data = jsontext.members(event.data) or {}
    subject = {"id": data["id"]} if "id" in data else {}
    return json_object(business_id=send_context.tenant.id, event=event.type, **subject)


ZALA = Profile(
    name="zala",
    title="Zala",
    body=_body,
    timeout=40,
    waits=(0, 5 * MINUTE, 5 * MINUTE, *growing(5 * MINUTE, 1.4, count=14)),
    window=48 * HOUR,
    refused_domains=("localhost",),
    event_types=tuple(_EVENTS),
    descriptions=_EVENTS,
    single_event=True,
)
