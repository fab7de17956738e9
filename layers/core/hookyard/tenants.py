"""Tenants: the operator's customers."""

import base64
import re
import secrets
from typing import TypedDict

from msgspec.structs import replace

from hookyard import jobs
from hookyard.models.errors import Conflict, NotFound, invalid
from hookyard.models.jobs import Purge
from hookyard.models.pages import Page, ascending, position_of
from hookyard.models.tenants import Tenant, TenantSecrets
from hookyard.models.text import check_token, clean_email, clean_name, quoted
from hookyard.store import counters
from hookyard.store import tenants as stored
from hookyard.yard import Yard

SLUG = re.compile(r"[a-z0-9][a-z0-9_-]{0,62}")
_RESERVED = {"webhooks"}  # /v1/tenants/webhooks is a dialect's route.


class TenantFields(TypedDict, total=False):
    name: str | None
    email: str | None
    app_key: str


def create(yard: Yard, slug: str, fields: TenantFields) -> Tenant:
    if not SLUG.fullmatch(slug):
        raise invalid("id", "must be 1 to 63 characters of a-z 0-9 _ -, starting with a letter or digit")
    if slug in _RESERVED:
        raise invalid("id", f"{slug} is reserved")
    fields = _cleaned(fields)
    fresh = TenantSecrets(
        secrets.token_urlsafe(24), {"webhook": _fernet_key(), "webhook-event": _fernet_key()}
    )

    def add() -> Tenant:
        if stored.get(yard.table, slug):
            raise Conflict(f"the tenant {slug} already exists")
        number = counters.take(yard.table, counters.TENANTS)[0]
        blank = Tenant(id=slug, number=number, created_at=yard.clock.now(), sealed="", swept=True)
        return _save(yard, blank, fresh, fields)

    return yard.table.retry_on_conflict(add)


def get(yard: Yard, slug: str, number: int | None = None) -> Tenant:
    tenant = stored.get(yard.table, slug, number) if SLUG.fullmatch(slug) else None
    if tenant is None:
        raise unknown(slug)
    return tenant


def unknown(slug: str) -> NotFound:
    return NotFound(f"there is no tenant {quoted(slug)}")


def page(yard: Yard, limit: int, cursor: str | None) -> Page[Tenant]:
    after = position_of(cursor)
    return ascending(stored.listed(yard.table, after, limit + 1), lambda tenant: tenant.id, limit, after)


def update(yard: Yard, tenant: Tenant, fields: TenantFields) -> Tenant:
    fields = _cleaned(fields)

    def change() -> Tenant:
        current = get(yard, tenant.id, tenant.number)
        return _save(yard, current, secrets_of(yard, current), fields)

    return yard.table.retry_on_conflict(change)


def delete(yard: Yard, tenant: Tenant) -> None:
    """Keys and tickets look their tenant up on every use, so they stop with this one write."""

    def remove() -> None:
        current = get(yard, tenant.id, tenant.number)
        jobs.start(yard, current, [Purge(last_webhook_id=current.last_webhook_id)], stored.delete(current))

    yard.table.retry_on_conflict(remove)


def secrets_of(yard: Yard, tenant: Tenant) -> TenantSecrets:
    return yard.vault.unseal(tenant.sealed, _context(tenant), TenantSecrets)


def _cleaned(fields: TenantFields) -> TenantFields:
    cleaned = fields.copy()
    if "name" in fields:
        cleaned["name"] = clean_name(fields["name"])
    if "email" in fields:
        cleaned["email"] = clean_email(fields["email"])
    if "app_key" in fields:
        cleaned["app_key"] = check_token(fields["app_key"], "app_key", shortest=8)
    return cleaned


def _save(yard: Yard, tenant: Tenant, kept: TenantSecrets, fields: TenantFields) -> Tenant:
    changed = replace(
        tenant,
        name=fields.get("name", tenant.name),
        email=fields.get("email", tenant.email),
        sealed=yard.vault.seal(replace(kept, app_key=fields.get("app_key", kept.app_key)), _context(tenant)),
    )
    write, saved = stored.put(changed)
    yard.table.write(write)
    return saved


def _context(tenant: Tenant) -> str:
    return f"tenant/{tenant.number}"


def _fernet_key() -> str:
    return base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()
