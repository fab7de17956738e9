"""How Payments Hub delivers."""

from hookyard.models.errors import FieldError
from hookyard.models.urls import parse_url
from hookyard.models.webhooks import Webhook
from hookyard.profiles.profile import Http, Profile, data_alone


def _destination(webhook: Webhook) -> tuple[str, str, str]:
    """The same for every spelling of one URL."""
    url = parse_url(webhook.url)
    return url.scheme, url.authority, url.target


def _same_url(webhook: Webhook, other: Webhook) -> FieldError | None:
    if _destination(webhook) != _destination(other):
        return None
    return FieldError("url", f"is already the URL of webhook {other.id}", "taken")


PAYMENTS_HUB = Profile(
    name="payments-hub", title="Payments Hub", body=data_alone, http=Http.ALWAYS, clash=_same_url
)
