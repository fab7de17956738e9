"""A *lane* is a queue with its own workers: the quick one, or the slow one.

A batch lasts as long as its slowest receiver, so slow webhooks are kept apart. A slow webhook has a *mark*,
the time of a slow answer, in `Tenant.slow`: fanout and deliver read the tenant for every batch anyway.
"""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from hookyard.models.pace import HORIZON, LAPSED
from hookyard.models.tenants import Tenant
from hookyard.models.times import DAY, MINUTE
from hookyard.models.webhooks import Webhook
from hookyard.services import Services
from hookyard.store import tenants

SLOW_SECONDS = 2.0
QUICK_SECONDS = 1.0
QUICK_RUN = 20
"""This many quick answers in a row bring a webhook back to the quick lane."""

# Finding that a webhook is slow costs the quick lane one slow answer. So that a tenant cannot cause that
# again and again, its untried webhooks start in the slow lane once one is slow, and with many, all do.
_MANY = 20
_QUICK_HORIZON = 0.25
_MARK_RENEWED_AFTER = MINUTE
_MARK_LASTS = DAY  # For a webhook with so few events that no worker lives to see a run of them.


def is_slow(tenant: Tenant, webhook_id: int) -> bool:
    return webhook_id in tenant.slow or _has_many(tenant)


def _has_many(tenant: Tenant) -> bool:
    if len(tenant.slow) < _MANY:
        return False
    return sum(at != LAPSED and id_ in tenant.roster for id_, at in tenant.slow.items()) >= _MANY


def needs_slow_lane(tenant: Tenant, webhook: Webhook) -> bool:
    untried = webhook.health.status == "ready" and any(id_ in tenant.roster for id_ in tenant.slow)
    return untried or is_slow(tenant, webhook.id)


def horizon(services: Services, queue_name: str) -> float:
    """How long a worker may sleep for a throttled webhook's turn. The quick lane can spare little."""
    return _QUICK_HORIZON if queue_name == services.delivery_queue.name else HORIZON


def are_slow(durations: Sequence[float]) -> bool:
    return any(seconds >= SLOW_SECONDS for seconds in durations)


def update(services: Services, seen: Tenant, durations: Mapping[int, Sequence[float]]) -> None:
    """Mark and unmark webhooks by their attempts' durations. Writes nothing if no mark changes."""
    now = int(services.clock.now())
    marks = {
        id_: _slow_at(services, seen, id_, seconds, now) for id_, seconds in durations.items() if seconds
    }
    if _has_many(seen):  # Webhooks that have been idle for a day must not keep the others slow for good.
        marks = {id_: LAPSED for id_, at in seen.slow.items() if now >= at + _MARK_LASTS} | marks
    changes = {id_: at for id_, at in marks.items() if at != seen.slow.get(id_)}

    def write() -> None:
        if tenant := tenants.get(services.table, seen.id, seen.number):
            # Where another worker has marked a webhook meanwhile, its mark stands.
            ours = {id_: at for id_, at in changes.items() if tenant.slow.get(id_) == seen.slow.get(id_)}
            slow = {id_: at for id_, at in (tenant.slow | ours).items() if at and id_ in tenant.roster}
            if slow != tenant.slow:
                services.table.write(tenants.put(replace(tenant, slow=slow))[0])

    if changes:
        services.table.retry_on_conflict(write)


def _slow_at(
    services: Services, tenant: Tenant, webhook_id: int, seconds: Sequence[float], now: int
) -> int | None:
    """The webhook's mark after these attempts, or None if it is quick.

    Each worker counts a run of quick answers by itself, or every answer would cost a write. A new mark ends
    every worker's run.
    """
    if (marked_at := tenant.slow.get(webhook_id)) is None:
        return now if are_slow(seconds) else None
    key = tenant.number, webhook_id, marked_at
    run = (services.quick_runs.pop(key) or 0) + len(seconds)
    if max(seconds) >= QUICK_SECONDS:
        return now if now >= marked_at + _MARK_RENEWED_AFTER else marked_at
    if run >= QUICK_RUN or now >= marked_at + _MARK_LASTS:
        return None
    services.quick_runs.put(key, run)
    return marked_at


def after_change(tenant: Tenant, before: Webhook, after: Webhook | None) -> Tenant:
    """A slow receiver that is no longer called must not keep its tenant's other webhooks in the slow lane."""
    if after is None:
        return replace(tenant, slow={id_: at for id_, at in tenant.slow.items() if id_ != before.id})
    if before.id in tenant.slow and (after.url != before.url or after.holding or after.state == "disabled"):
        return replace(tenant, slow=tenant.slow | {before.id: LAPSED})
    return tenant
