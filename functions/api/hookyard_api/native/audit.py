"""The audit trail tells who changed what. It is kept for a year, and holds no secret's value."""

from typing import Any

from pydantic import Field

from hookyard.models.audit import Entry, Link, Via
from hookyard.models.times import rfc3339_us
from hookyard.tenants import audit
from hookyard_api.native.endpoints import TENANT, endpoint
from hookyard_api.native.schemas import ListOf, SpanQuery, Time, View
from hookyard_api.surface import ADMINS, Call


class AuditQuery(SpanQuery):
    action: str | None = Field(None, description="Only this action.")
    webhook_id: int | None = Field(None, description="Only what was done to this webhook.")


class ActorView(View):
    key_id: str | None = Field(
        description="The key that was used, or that made the portal link.",
        examples=["key_019b8d9f3a40c1d2e3f4"],
    )
    email: str | None = Field(
        description="The link's user, or else the key's. Only an operator sees an operator's.",
        examples=["ada@example.com"],
    )
    via: Via
    link: Link | None = Field(
        description="Set if it was someone with a link that named nobody. `email` is then the key's.",
        examples=[None],
    )


class AuditEntry(View):
    at: Time
    action: str = Field(examples=["webhook.updated"])
    actor: ActorView
    webhook_id: int | None = Field(examples=[1])
    changes: dict[str, list[Any]] = Field(
        description="Each field's old value and its new one. A secret shows as `[secret]`.",
        examples=[{"url": ["https://example.com/old", "https://example.com/hooks"]}],
    )


def audit_view(entry: Entry) -> AuditEntry:
    return AuditEntry.showing(entry, at=rfc3339_us(entry.at_us))


@endpoint("GET", TENANT + "/audit", ADMINS)
def list_audit_entries(call: Call, query: AuditQuery) -> ListOf[AuditEntry]:
    """List what was done to a tenant, its keys and its webhooks, newest first."""
    since_us, until_us = query.span()
    page = audit.page(
        call.services,
        call.caller,
        call.tenant,
        query.limit,
        query.cursor,
        action=query.action,
        webhook_id=query.webhook_id,
        since_us=since_us,
        until_us=until_us,
    )
    return ListOf[AuditEntry].of(page, audit_view)
