"""What the operator may set on a tenant, and the rule for each field."""

from collections.abc import Callable, Mapping
from typing import Any, TypedDict

from hookyard.models import limits
from hookyard.models.errors import FieldError, Invalid, invalid
from hookyard.models.tenants import TenantLimits, TenantState
from hookyard.models.text import check_token, check_uid, clean_email, clean_metadata, clean_name
from hookyard.profiles import PROFILES


class LimitFields(TypedDict, total=False):
    webhooks: int | None
    rate: float | None


class TenantFields(TypedDict, total=False):
    """None clears a field. `metadata` and `limits` are replaced whole."""

    uid: str | None
    name: str | None
    email: str | None
    app_key: str
    metadata: Mapping[str, str] | None
    profile: str | None
    state: TenantState
    limits: LimitFields | None


def cleaned(fields: TenantFields) -> dict[str, Any]:
    """Raises Invalid with the errors of all fields at once."""
    given: dict[str, Any] = dict(fields)
    changes: dict[str, Any] = {}
    errors: list[FieldError] = []
    for name, rule in _RULES.items():
        try:
            if name in given:
                changes[name] = rule(given[name])
        except Invalid as refusal:
            errors += refusal.errors
    if errors:
        raise Invalid(*errors)
    return changes


def _profile(name: str | None) -> str | None:
    if name is not None and name not in PROFILES:
        raise invalid("profile", f"must be one of {', '.join(PROFILES)}")
    return name


def _limits(given: LimitFields | None) -> TenantLimits:
    wanted = TenantLimits(**given or {})
    if wanted.webhooks is not None and not 0 <= wanted.webhooks <= limits.WEBHOOKS_PER_TENANT:
        raise invalid("limits.webhooks", f"must be 0 to {limits.WEBHOOKS_PER_TENANT}")
    if wanted.rate is not None and not limits.MIN_RATE <= wanted.rate <= limits.MAX_RATE:
        raise invalid("limits.rate", f"must be {limits.MIN_RATE} to {limits.MAX_RATE:,} requests a second")
    return wanted


_RULES: dict[str, Callable[[Any], object]] = {
    "uid": lambda text: None if text is None else check_uid(text),
    "name": clean_name,
    "email": clean_email,
    "app_key": lambda text: check_token(text, "app_key", shortest=8),
    "metadata": clean_metadata,
    "profile": _profile,
    "state": lambda state: state,
    "limits": _limits,
}
