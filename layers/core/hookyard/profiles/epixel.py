"""How Epixel delivers."""

from cryptography.fernet import Fernet, InvalidToken

from hookyard.models.errors import FieldError
from hookyard.models.events import Event, matches
from hookyard.models.webhooks import Webhook
from hookyard.profiles.profile import Profile, SendContext, data_alone

EVENT_NAMES = {
    "user-registration": "User Registration",
    "order-creation": "Order Creation",
    "block-user": "Block User",
    "unblock-user": "Unblock User",
    "product-creation": "Product Creation",
    "product-update": "Product Update",
    "product-delete": "Product Delete",
    "profile-update": "Profile Update",
}


def _headers(send_context: SendContext, event: Event, body: bytes) -> dict[str, str]:
    cipher = Fernet(send_context.encryption_file()["webhook-event"])
    return {"X-Event-Signature": cipher.encrypt(event.type.encode()).decode()}


def _proves(send_context: SendContext, code: str, response: str) -> bool:
    try:
        return Fernet(send_context.encryption_file()["webhook"]).decrypt(response.encode()) == code.encode()
    except InvalidToken:
        return False


def _same_event_and_user(webhook: Webhook, other: Webhook) -> FieldError | None:
    if webhook.created_by != other.created_by:
        return None
    # Both ways round, since either may hold a pattern that covers a slug of the other.
    shared = [slug for slug in webhook.events if matches(other.events, slug)]
    shared += [slug for slug in other.events if matches(webhook.events, slug)]
    if not shared:
        return None
    return FieldError(
        "events", f"'{shared[0]}' this webhook event is already subscribed for this API User.", "taken"
    )


EPIXEL = Profile(
    name="epixel",
    title="Epixel",
    body=data_alone,
    headers=_headers,
    event_types=tuple(EVENT_NAMES),
    descriptions=EVENT_NAMES,
    uses_encryption_file=True,
    always_verified=True,
    proves=_proves,
    clash=_same_event_and_user,
)
