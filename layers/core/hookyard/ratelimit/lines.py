"""Beginning a new line (see throttle.py), when the pace quickens or booked turns will not be used.

A line stores only where it ends, so the one way to close its gaps is to begin a line with the next number,
and have a job move every waiting delivery into it. That waits until the gaps are worth it, so that a small
change never moves a long line.
"""

import math
from collections.abc import Mapping

from msgspec.structs import replace

from hookyard.jobs import jobs
from hookyard.models.deliveries import Status
from hookyard.models.jobs import Review, ReviewAll, Task
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.ratelimit import throttle
from hookyard.ratelimit.pace import line_pace_of
from hookyard.services import Services
from hookyard.store import paces, tenants, webhooks

IN_LINE: tuple[Status, ...] = ("pending", "retrying")

_TOLERATED_SECONDS = 10
_TOLERATED_SHARE = 0.1


def give_up(services: Services, tenant: Tenant, webhook: Webhook, turns: int) -> None:
    """Note that deliveries have left the line of a webhook which goes on sending. Renews it if need be."""
    rate, shared = line_pace_of(webhook), tenant.limits.rate
    if rate is None or (shared and shared <= rate):
        give_up_shared(services, tenant, turns)
    elif _has_long_gaps(services, tenant, webhook.id, throttle.line_of(tenant, webhook), turns / rate):
        _renew_line(services, tenant, webhook)


def give_up_shared(services: Services, seen: Tenant, turns: int) -> None:
    """The same for the tenant's line, which its webhooks share."""

    def renew() -> None:
        if (tenant := tenants.get(services.table, seen.id, seen.number)) and tenant.line == seen.line:
            renewed, tasks = new_shared_line(tenant)
            jobs.start(services, tenant, tasks, tenants.put(renewed)[0])

    if (rate := seen.limits.rate) is None:
        return
    # A new line means a job for each of its webhooks, so it counts as at least a turn long for each.
    if _has_long_gaps(services, seen, paces.WHOLE_TENANT, seen.line, turns / rate, len(seen.roster) / rate):
        services.table.retry_on_conflict(renew)


def after_erasing(services: Services, tenant: Tenant, lines: Mapping[int, int]) -> None:
    """`lines` has the line in which each of an event's deliveries had a turn, by webhook."""
    for webhook_id, line in lines.items():
        webhook = webhooks.get(services.table, tenant.number, webhook_id)
        if webhook and line == throttle.line_of(tenant, webhook):
            give_up(services, tenant, webhook, 1)


def _has_long_gaps(
    services: Services, tenant: Tenant, webhook_id: int, line: int, seconds: float, least_length: float = 0
) -> bool:
    """Adds `seconds` to the line's gaps. A repeated step adds them twice, which only renews it sooner."""
    if not seconds:
        return False
    left, unused = paces.give_up(services.table, tenant.number, webhook_id, line, seconds)
    return min(left, unused) >= max(_TOLERATED_SECONDS, max(left, least_length) * _TOLERATED_SHARE)


def new_line(webhook: Webhook) -> tuple[Webhook, list[Task]]:
    line = webhook.line + 1
    return replace(webhook, line=line), [Review(webhook=webhook.id, statuses=IN_LINE, line=line)]


def new_shared_line(tenant: Tenant) -> tuple[Tenant, list[Task]]:
    """Deliveries have given up their turns in the tenant's line, so the others move up in a new one."""
    if tenant.limits.rate is None:
        return tenant, []
    return replace(tenant, line=tenant.line + 1), [ReviewAll(statuses=IN_LINE, line=tenant.line + 1)]


def quickens(before: float | None, after: float | None) -> bool:
    """A slower pace needs no job: the gate sends whatever comes too early to the end of the line."""
    return (after or math.inf) > (before or math.inf)


def _renew_line(services: Services, tenant: Tenant, seen: Webhook) -> None:
    """Move the webhook's waiting deliveries up in a new line, unless one has begun since `seen` was read."""

    def write() -> None:
        if (webhook := webhooks.get(services.table, tenant.number, seen.id)) and webhook.line == seen.line:
            renewed, tasks = new_line(webhook)
            jobs.start(services, tenant, tasks, webhooks.put(renewed, tenant.id)[0])

    services.table.retry_on_conflict(write)
