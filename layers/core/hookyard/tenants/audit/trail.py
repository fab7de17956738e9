"""Writing and reading the trail."""

from msgspec.structs import replace

from hookyard.models import limits
from hookyard.models.audit import SECRET, Changes, Entry
from hookyard.models.errors import TooMany
from hookyard.models.pages import Page
from hookyard.models.spans import check_span, time_position
from hookyard.models.tenants import Caller, Key, Tenant
from hookyard.models.times import DAY, HOUR, micros
from hookyard.services import Services
from hookyard.store import audit as stored
from hookyard.store.lists import Window
from hookyard.store.table import Put
from hookyard.tenants.audit import actors
from hookyard.tenants.audit.changes import tenant_changes


def charge(services: Services, tenant: Tenant) -> None:
    """Count one change, or refuse it. The trail drops nothing, so this is what bounds its size."""
    if not actors.current().limited:
        return
    if (
        stored.count_change(services.table, tenant.number, int(services.clock.now() // DAY))
        > limits.CHANGES_A_DAY
    ):
        raise TooMany(
            f"a tenant may make {limits.CHANGES_A_DAY:,} changes a day; try again after midnight UTC"
        )


def entry(
    services: Services,
    tenant: Tenant,
    action: str,
    *,
    webhook_id: int | None = None,
    changes: Changes | None = None,
) -> Put:
    """The write, for one transaction with the change that it tells of. It is not counted: see `charge`."""
    now = services.clock.now()
    made = Entry(
        at_us=micros(now),
        action=action,
        actor=actors.current().actor,
        webhook_id=webhook_id,
        changes=changes or {},
    )
    return stored.put(tenant.number, made, int(now) + limits.AUDIT_SECONDS)


def note(
    services: Services,
    tenant: Tenant,
    action: str,
    *,
    webhook_id: int | None = None,
    changes: Changes | None = None,
) -> None:
    """Count and write an entry by itself. Call it before the deed, so that none goes untold."""
    charge(services, tenant)
    services.table.write(entry(services, tenant, action, webhook_id=webhook_id, changes=changes))


def reveal(services: Services, tenant: Tenant, action: str, *, webhook_id: int | None = None) -> None:
    """Note that a secret is about to be shown. This is never refused, and uses up no changes.

    Past as many in a day as there may be changes, a key's reveals of one secret are noted once an hour.
    """
    now, who = services.clock.now(), actors.current()
    day = int(now // DAY)
    if (
        who.limited
        and stored.count_change(services.table, tenant.number, day, "REVEALS") > limits.CHANGES_A_DAY
    ):
        hourly = f"REVEALS#{action}#{who.actor.key_id}#{webhook_id}#{int(now // HOUR)}"
        if stored.count_change(services.table, tenant.number, day, hourly) > 1:
            return
    services.table.write(entry(services, tenant, action, webhook_id=webhook_id))


def tenant_entries(
    services: Services, before: Tenant | None, after: Tenant, *, new_app_key: bool
) -> list[Put]:
    """The entry for saving a tenant, unless nothing changes."""
    changes = tenant_changes(before, after)
    if before and new_app_key:
        changes["app_key"] = (SECRET, SECRET)
    if before and not changes:
        return []
    return [entry(services, after, "tenant.updated" if before else "tenant.created", changes=changes)]


def key_entry(services: Services, tenant: Tenant, key: Key, *, created: bool) -> Put:
    """Revoking is not counted, so a leaked key cannot use up the day's changes to keep itself alive."""
    shown = {"key_id": key.id, "role": key.role, "email": key.email}
    if not created:
        return entry(services, tenant, "key.revoked", changes={n: (v, None) for n, v in shown.items() if v})
    charge(services, tenant)
    return entry(services, tenant, "key.created", changes={n: (None, v) for n, v in shown.items() if v})


def page(
    services: Services,
    caller: Caller,
    tenant: Tenant,
    limit: int,
    cursor: str | None = None,
    *,
    action: str | None = None,
    webhook_id: int | None = None,
    since_us: int | None = None,
    until_us: int | None = None,
) -> Page[Entry]:
    """Newest first, as `caller` may see it."""
    check_span(since_us, until_us)
    # DynamoDB takes days to remove what has expired.
    oldest_us = micros(services.clock.now() - limits.AUDIT_SECONDS)
    window = Window(
        limit=limit, after=time_position(cursor), since_us=max(since_us or 0, oldest_us), until_us=until_us
    )
    found = stored.page(
        services.table,
        tenant.number,
        window,
        lambda each: action in (None, each.action) and webhook_id in (None, each.webhook_id),
    )
    if caller.role == "operator":
        return found
    return Page([_for_the_customer(each) for each in found.items], found.next)


def _for_the_customer(entry: Entry) -> Entry:
    return replace(entry, actor=replace(entry.actor, email=None)) if entry.actor.staff else entry
