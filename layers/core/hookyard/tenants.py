"""Tenants: the operator's customers."""

import base64
import re
import secrets
from collections.abc import Callable, Mapping
from typing import Any, TypedDict

from msgspec.structs import replace

from hookyard import audit, consequences, jobs
from hookyard.models import limits
from hookyard.models.errors import Conflict, FieldError, Invalid, NotFound, Unavailable, invalid
from hookyard.models.jobs import Purge
from hookyard.models.pages import Page, ascending, position_of
from hookyard.models.tenants import Tenant, TenantLimits, TenantSecrets, TenantState
from hookyard.models.text import check_token, clean_email, clean_metadata, clean_name, quoted
from hookyard.profiles import PROFILES
from hookyard.profiles.profile import Profile
from hookyard.store import counters
from hookyard.store import tenants as stored
from hookyard.yard import Yard

SLUG = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,127}")
_RESERVED = {"webhooks"}  # /v1/tenants/webhooks is a dialect's route.


class LimitFields(TypedDict, total=False):
    webhooks: int | None
    rate: float | None


class TenantFields(TypedDict, total=False):
    """None clears a field. `metadata` and `limits` are replaced whole."""

    name: str | None
    email: str | None
    app_key: str
    metadata: Mapping[str, str] | None
    profile: str | None
    state: TenantState
    limits: LimitFields | None


def create(yard: Yard, slug: str, fields: TenantFields) -> Tenant:
    _check_slug(slug)
    changes = _cleaned(fields)

    def add() -> Tenant:
        if stored.get(yard.table, slug):
            raise Conflict(f"the tenant {slug} already exists")
        return _add(yard, slug, changes)

    return yard.table.retry_on_conflict(add)


def create_or_update(yard: Yard, slug: str, fields: TenantFields) -> tuple[Tenant, bool]:
    """Also whether it is new. Fields that are left out stay, so a repeated sign-up lifts no suspension."""
    _check_slug(slug)
    changes = _cleaned(fields)

    def write() -> tuple[Tenant, bool]:
        if current := stored.get(yard.table, slug):
            return _change(yard, current, changes), False
        return _add(yard, slug, changes), True

    return yard.table.retry_on_conflict(write)


def find(yard: Yard, slug: str, number: int | None = None) -> Tenant | None:
    return stored.get(yard.table, slug, number) if SLUG.fullmatch(slug) else None


def get(yard: Yard, slug: str, number: int | None = None) -> Tenant:
    if (tenant := find(yard, slug, number)) is None:
        raise unknown(slug)
    return tenant


def unknown(slug: str) -> NotFound:
    return NotFound(f"there is no tenant {quoted(slug)}")


def page(yard: Yard, limit: int, cursor: str | None) -> Page[Tenant]:
    after = position_of(cursor)
    return ascending(stored.listed(yard.table, after, limit + 1), lambda tenant: tenant.id, limit, after)


def update(yard: Yard, tenant: Tenant, fields: TenantFields) -> Tenant:
    changes = _cleaned(fields)
    return yard.table.retry_on_conflict(lambda: _change(yard, get(yard, tenant.id, tenant.number), changes))


def delete(yard: Yard, tenant: Tenant) -> None:
    """Keys and tickets look their tenant up on every use, so they stop with this one write."""

    def remove() -> None:
        current = get(yard, tenant.id, tenant.number)
        jobs.start(yard, current, [Purge(last_webhook_id=current.last_webhook_id)], stored.delete(current))

    yard.table.retry_on_conflict(remove)


def profile_of(yard: Yard, tenant: Tenant) -> Profile:
    """Of the webhooks that it makes in the portal."""
    name = tenant.profile or yard.settings.default_profile
    if name not in PROFILES:
        raise Unavailable(f"this Hookyard has no profile {name!r}; upgrade the stack")
    return PROFILES[name]


def secrets_of(yard: Yard, tenant: Tenant) -> TenantSecrets:
    return yard.vault.unseal(tenant.sealed, _context(tenant), TenantSecrets)


def _check_slug(slug: str) -> None:
    if not SLUG.fullmatch(slug):
        raise invalid("id", "must be 1 to 128 characters of A-Z a-z 0-9 _ -, starting with a letter or digit")
    if slug in _RESERVED:
        raise invalid("id", f"{slug} is reserved")


def _cleaned(fields: TenantFields) -> dict[str, Any]:
    """Raises Invalid with the errors of all fields at once."""
    given: dict[str, Any] = dict(fields)
    cleaned: dict[str, Any] = {}
    errors: list[FieldError] = []
    for name, rule in _RULES.items():
        try:
            if name in given:
                cleaned[name] = rule(given[name])
        except Invalid as refusal:
            errors += refusal.errors
    if errors:
        raise Invalid(*errors)
    return cleaned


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
    "name": clean_name,
    "email": clean_email,
    "app_key": lambda text: check_token(text, "app_key", shortest=8),
    "metadata": clean_metadata,
    "profile": _profile,
    "state": lambda state: state,
    "limits": _limits,
}


def _add(yard: Yard, slug: str, changes: dict[str, Any]) -> Tenant:
    number = counters.take(yard.table, counters.TENANTS)[0]
    blank = Tenant(id=slug, number=number, created_at=yard.clock.now(), sealed="", swept=True)
    fresh = TenantSecrets(
        secrets.token_urlsafe(24), {"webhook": _fernet_key(), "webhook-event": _fernet_key()}
    )
    write, saved = stored.put(_with(yard, blank, fresh, changes))
    yard.table.write(write, *audit.tenant_entries(yard, None, saved, new_app_key=False))
    return saved


def _change(yard: Yard, before: Tenant, changes: dict[str, Any]) -> Tenant:
    kept = secrets_of(yard, before)
    after = _with(yard, replace(before, updated_at=yard.clock.now()), kept, changes)
    after, tasks = consequences.of_tenant(before, after)
    write, saved = stored.put(after)
    new_app_key = changes.get("app_key", kept.app_key) != kept.app_key
    jobs.start(yard, saved, tasks, write, *audit.tenant_entries(yard, before, saved, new_app_key=new_app_key))
    return saved


def _with(yard: Yard, tenant: Tenant, kept: TenantSecrets, changes: dict[str, Any]) -> Tenant:
    plain = {name: value for name, value in changes.items() if name != "app_key"}
    kept = replace(kept, app_key=changes.get("app_key", kept.app_key))
    return replace(tenant, **plain, sealed=yard.vault.seal(kept, _context(tenant)))


def _context(tenant: Tenant) -> str:
    return f"tenant/{tenant.number}"


def _fernet_key() -> str:
    return base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()
