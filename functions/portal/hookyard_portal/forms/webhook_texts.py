"""A stored webhook as it stands in the inputs of its form, but for its secrets and headers."""

from hookyard.models.webhooks import Webhook
from hookyard.profiles import profile_of
from hookyard_portal.forms import values
from hookyard_portal.forms.form import Texts
from hookyard_portal.forms.picker import Picker


def of(webhook: Webhook | None, picker: Picker) -> Texts:
    profile = profile_of(webhook) if webhook else picker.profiles[0]
    webhook = webhook or _BLANK
    everything = set(webhook.events) == set(picker.meant(profile, ["*"]))
    basic, client = webhook.basic_auth, webhook.oauth2
    destination, certificate = webhook.destination, webhook.client_certificate
    return {
        "target": destination.type if destination else "url",
        "url": "" if destination else webhook.url,
        "destination.arn": destination.arn if destination else "",
        "destination.role_arn": destination.role_arn if destination else "",
        "chat": "on",
        "channels": ", ".join(webhook.channels),
        "client_certificate.certificate": certificate.certificate if certificate else "",
        "ca": webhook.ca or "",
        "name": webhook.name or "",
        "events": "*" if everything else " ".join(webhook.events),
        "profile": profile.name,
        "state": webhook.state,
        "signing": webhook.signing,
        "require_verification": "on" if webhook.require_verification else "",
        "timeout": values.number_text(webhook.timeout),
        "retry_schedule": values.schedule_text(webhook.retry_schedule),
        "rate_limit": values.number_text(webhook.rate_limit),
        "filter": (webhook.filter or "").replace("\r\n", "\n"),
        "auth": "basic" if basic else "oauth2" if client else "none",
        "basic_auth.username": basic.username if basic else "",
        "oauth2.token_url": client.token_url if client else "",
        "oauth2.client_id": client.client_id if client else "",
        "oauth2.scope": (client and client.scope) or "",
        "oauth2.audience": (client and client.audience) or "",
        "oauth2.params": values.pairs_text(client.params if client else {}),
    }


_BLANK = Webhook(
    tenant=0,
    id=0,
    uuid="",
    url="",
    events=(),
    profile="standard",
    sealed="",
    created_by=0,
    created_at=0,
    updated_at=0,
)
