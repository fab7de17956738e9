"""How Payments Hub delivers."""

from hookyard.models.errors import FieldError
from hookyard.models.webhooks import Webhook
from hookyard.profiles.profile import Http, Profile, data_alone


def _same_url(webhook: Webhook, other: Webhook) -> FieldError | None:
    if webhook.url != other.url:
        return None
    return FieldError("url", f"is already the URL of webhook {other.id}", "taken")


PAYMENTS_HUB = Profile(
    name="payments-hub", title="Payments Hub", body=data_alone, http=Http.ALWAYS, clash=_same_url
)
