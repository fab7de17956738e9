"""Turns that were booked in a line and will not be used.

A line only knows where it ends, so the one way to close its gaps is to begin a new one, and move everything
that waits into that. It is done once the gaps are worth it, so a small change never moves a long line.
"""

from collections.abc import Mapping

from hookyard import consequences, webhook_changes
from hookyard.jobs import jobs
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.pipeline import throttle
from hookyard.profiles import line_pace_of
from hookyard.store import paces, tenants, webhooks
from hookyard.yard import Yard

_TOLERATED_SECONDS = 10
_TOLERATED_SHARE = 0.1


def give_up(yard: Yard, tenant: Tenant, webhook: Webhook, turns: int) -> None:
    """For deliveries that leave the present line of a webhook which goes on sending."""
    rate, shared = line_pace_of(webhook), tenant.limits.rate
    if rate is None or (shared and shared <= rate):
        give_up_shared(yard, tenant, turns)
    elif _has_long_gaps(yard, tenant, webhook.id, throttle.line_of(tenant, webhook), turns / rate):
        webhook_changes.renew_line(yard, tenant, webhook)


def give_up_shared(yard: Yard, seen: Tenant, turns: int) -> None:
    """For deliveries that leave the tenant's present line."""

    def renew() -> None:
        if (tenant := tenants.get(yard.table, seen.id, seen.number)) and tenant.line == seen.line:
            renewed, tasks = consequences.of_withdrawal(tenant)
            jobs.start(yard, tenant, tasks, tenants.put(renewed)[0])

    if (rate := seen.limits.rate) is None:
        return
    # A new line means a job for each of its webhooks, so it counts as at least a turn long for each.
    if _has_long_gaps(yard, seen, paces.WHOLE_TENANT, seen.line, turns / rate, len(seen.roster) / rate):
        yard.table.retry_on_conflict(renew)


def after_erasing(yard: Yard, tenant: Tenant, lines: Mapping[int, int]) -> None:
    """`lines` has the line in which each of an event's deliveries had a turn, by webhook."""
    for webhook_id, line in lines.items():
        webhook = webhooks.get(yard.table, tenant.number, webhook_id)
        if webhook and line == throttle.line_of(tenant, webhook):
            give_up(yard, tenant, webhook, 1)


def _has_long_gaps(
    yard: Yard, tenant: Tenant, webhook_id: int, line: int, seconds: float, least_length: float = 0
) -> bool:
    """With `seconds` more of them. A step that is repeated adds them twice, which only renews it sooner."""
    if not seconds:
        return False
    left, unused = paces.give_up(yard.table, tenant.number, webhook_id, line, seconds)
    return min(left, unused) >= max(_TOLERATED_SECONDS, max(left, least_length) * _TOLERATED_SHARE)
