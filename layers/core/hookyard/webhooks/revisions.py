"""What a change to a webhook leaves behind: the revision that it replaces, and an audit entry."""

from hookyard.models import limits
from hookyard.models.audit import Changes
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.services import Services
from hookyard.store import revisions as stored
from hookyard.store.table import Put
from hookyard.tenants import audit
from hookyard.webhooks import attempts


def of_change(services: Services, tenant: Tenant, before: Webhook | None, after: Webhook | None) -> list[Put]:
    """The writes that go in one transaction with the change. None is a webhook that does not exist."""
    writes: list[Put] = []
    changes = audit.setting_changes(before, after)
    # A deletion is not counted: there can be no more of those than of creations, and it must always work.
    if after:
        audit.charge(services, tenant)
        changes |= _secret_changes(services, before, after)
    if before:
        # Each resend keeps a delivery, with its old attempts, for another retention. A year covers those.
        until = int(services.clock.now()) + services.settings.retention + limits.AUDIT_SECONDS
        writes.append(stored.put(before, until))
    if changes and (webhook := after or before):
        action = _action(before, after, changes)
        writes.append(audit.entry(services, tenant, action, webhook_id=webhook.id, changes=changes))
    return writes


def _secret_changes(services: Services, before: Webhook | None, after: Webhook) -> Changes:
    if before and before.sealed == after.sealed:
        return {}
    old = attempts.secrets_of(services, before) if before else None
    return audit.secret_changes(old, attempts.secrets_of(services, after))


def _action(before: Webhook | None, after: Webhook | None, changes: Changes) -> str:
    if before is None:
        return "webhook.created"
    if after is None:
        return "webhook.deleted"
    return "secret.rotated" if changes.keys() - {"public_key"} == {"secret"} else "webhook.updated"
