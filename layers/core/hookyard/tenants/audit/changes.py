"""What differs between two states of a thing, under the API's names and without any secret's value."""

from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec.structs import asdict

from hookyard.models.audit import SECRET, Changes
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook, WebhookSecrets

_TENANT_FIELDS = ("name", "email", "profile", "state", "limits", "metadata", "uid")
# Every other field of a webhook is a setting, so a new one shows in the trail by itself.
_NOT_SETTINGS = frozenset(
    {"tenant", "id", "uuid", "created_by", "owner_email", "created_at", "updated_at"}
    | {"sealed", "has_shared_secret", "header_names", "health", "ownership", "era", "line", "version", "rev"}
)
_SECRET_NAMES = {
    "current": "secret",
    "basic_password": "basic_auth.password",
    "client_secret": "oauth2.client_secret",
}


def tenant_changes(before: Tenant | None, after: Tenant) -> Changes:
    def shown(tenant: Tenant) -> dict[str, Any]:
        return {name: value for name, value in asdict(tenant).items() if name in _TENANT_FIELDS}

    return _between(shown(before) if before else {}, shown(after))


def setting_changes(before: Webhook | None, after: Webhook | None) -> Changes:
    """None stands for a webhook that does not exist yet, or no longer does."""
    return _between(_settings(before) if before else {}, _settings(after) if after else {})


def secret_changes(before: WebhookSecrets | None, after: WebhookSecrets) -> Changes:
    changed = _between(_secrets(before) if before else {}, _secrets(after))
    return {name: (_masked(old), _masked(new)) for name, (old, new) in changed.items()}


def _settings(webhook: Webhook) -> dict[str, Any]:
    settings = {name: value for name, value in asdict(webhook).items() if name not in _NOT_SETTINGS}
    return settings | {
        "verification": webhook.ownership.status,
        "basic_auth": webhook.basic_auth and {"username": webhook.basic_auth.username},
    }


def _secrets(secrets: WebhookSecrets) -> dict[str, Any]:
    held = {_SECRET_NAMES.get(name, name): value for name, value in asdict(secrets).items()}
    del held["retiring"], held["headers"]
    held["secret"] = secrets.current.secret
    # In a list, so that a header with an empty value still counts as set.
    return held | {f"headers.{name}": [value] for name, value in secrets.headers.items()}


def _masked(value: object) -> str | None:
    return None if value is None else SECRET


def _between(old: Mapping[str, Any], new: Mapping[str, Any]) -> Changes:
    pairs = {name: (_plain(old.get(name)), _plain(new.get(name))) for name in {**old, **new}}
    return {
        name: (was, now)
        for name, (was, now) in pairs.items()
        # What is made or deleted lists only the fields that it has.
        if was != now and ((old and new) or was or now)
    }


def _plain(value: object) -> Any:
    return msgspec.json.decode(msgspec.json.encode(value))
