"""How Beyonic delivers."""

from hookyard.models.events import Event
from hookyard.models.times import MINUTE, rfc3339
from hookyard.models.webhooks import Webhook
from hookyard.profiles.profile import Gone, Profile, SendContext, growing, json_object

_EVENTS = {
    "payment.status.changed": "A payment's status changed.",
    "collection.received": "A collection came in.",
    "contact.created": "A contact was created.",
    "collectionrequest.status.changed": "A collection request's status changed.",
}


def hook(webhook: Webhook) -> dict[str, object]:
    """The webhook as both the API and each delivery show it."""
    return {
        "id": webhook.id,
        "created": rfc3339(int(webhook.created_at)),
        "updated": rfc3339(int(webhook.updated_at)),
        "event": webhook.events[0],
        "target": webhook.url,
        "user": webhook.created_by,
    }


def _body(send_context: SendContext, event: Event) -> bytes:
    return json_object(hook=hook(send_context.webhook), data=event.data)


BEYONIC = Profile(
    name="beyonic",
    title="Beyonic",
    body=_body,
    accepts={200},
    timeout=5,
    waits=growing(MINUTE, 2, count=10),
    on_gone=Gone.DELETE,
    event_types=tuple(_EVENTS),
    descriptions=_EVENTS,
    single_event=True,
)
