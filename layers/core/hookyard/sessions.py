"""Portal links and sessions. Each is an encrypted note that names a key, so revoking the key ends it."""

import secrets
from dataclasses import dataclass
from typing import Literal, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from hookyard import keys
from hookyard.aws.vault import CannotDecrypt
from hookyard.models import limits
from hookyard.models.errors import Forbidden, NewerFormat, Unauthenticated, invalid
from hookyard.models.tenants import Caller, Tenant
from hookyard.models.times import HOUR
from hookyard.store import tenants
from hookyard.yard import Yard

T = TypeVar("T")
PortalRole = Literal["admin", "viewer"]

LINK_SECONDS = 15 * 60
SESSION_SECONDS = 12 * HOUR
ENTRY_PATH = "/portal/enter"
"""Takes a link's token as `?token=`."""


class _Note(Struct, frozen=True):
    slug: str
    tenant: int
    role: PortalRole
    key_tenant: int
    key_id: str
    expires_at: float
    csrf: str = ""


@dataclass(frozen=True)
class Session:
    caller: Caller
    tenant: Tenant
    csrf: str


def link(yard: Yard, caller: Caller, tenant: Tenant, role: PortalRole, expires_in: int) -> tuple[str, float]:
    """The path of a link, and when it expires."""
    if not 1 <= expires_in <= limits.PORTAL_LINK_SECONDS:
        raise invalid("expires_in", f"must be 1 to {limits.PORTAL_LINK_SECONDS:,} seconds")
    note = _Note(
        tenant.id, tenant.number, role, caller.key.tenant, caller.key.id, yard.clock.now() + expires_in
    )
    return f"{ENTRY_PATH}?token={yard.vault.seal(note, 'portal/link')}", note.expires_at


def begin_with_link(yard: Yard, token: str) -> str:
    """Returns the session's cookie value."""
    note = _open(yard, token, "link")
    _session(yard, note)
    return _begin(yard, note)


def begin_with_key(yard: Yard, token: str) -> str:
    """Returns the session's cookie value."""
    caller = keys.authenticate(yard, token)
    if caller.tenant is None:
        raise Forbidden("this key belongs to no tenant; use an admin or viewer key, or a portal link")
    role: PortalRole = "admin" if caller.role == "admin" else "viewer"
    return _begin(
        yard, _Note(caller.tenant.id, caller.tenant.number, role, caller.key.tenant, caller.key.id, 0)
    )


def resume(yard: Yard, cookie: str) -> Session:
    return _session(yard, _open(yard, cookie, "session"))


def seal(yard: Yard, session: Session, value: object, purpose: str) -> str:
    """For a value that the browser carries to a later page of this session, and must not read or change."""
    return yard.vault.seal(value, f"portal/{session.csrf}/{purpose}")


def unseal(yard: Yard, session: Session, text: str, purpose: str, kind: type[T]) -> T | None:
    try:
        return yard.vault.unseal(text, f"portal/{session.csrf}/{purpose}", kind)
    except (CannotDecrypt, NewerFormat):
        return None


def _begin(yard: Yard, note: _Note) -> str:
    session = replace(note, expires_at=yard.clock.now() + SESSION_SECONDS, csrf=secrets.token_urlsafe(24))
    return yard.vault.seal(session, "portal/session")


def _open(yard: Yard, text: str, kind: str) -> _Note:
    try:
        note = yard.vault.unseal(text, f"portal/{kind}", _Note)
    except (CannotDecrypt, NewerFormat):
        raise Unauthenticated(f"this {kind} is not valid") from None
    if yard.clock.now() >= note.expires_at:
        raise Unauthenticated(f"this {kind} has expired")
    return note


def _session(yard: Yard, note: _Note) -> Session:
    holder = keys.holder(yard, note.key_tenant, note.key_id)
    tenant = holder.tenant or tenants.get(yard.table, note.slug, note.tenant)
    if tenant is None:
        raise Unauthenticated("this account no longer exists")
    return Session(Caller(holder.key, note.role, tenant), tenant, note.csrf)
