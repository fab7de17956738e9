"""What a change to a webhook or a tenant means for the deliveries that are waiting."""

import math

from msgspec.structs import replace

from hookyard.models.deliveries import UNFINISHED, Status
from hookyard.models.jobs import Announce, Review, ReviewAll, Task
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.profiles import line_pace_of
from hookyard.sending.urls import host_of

_IN_LINE: tuple[Status, ...] = ("pending", "retrying")


def of_webhook(before: Webhook, after: Webhook, automatic: bool) -> tuple[Webhook, list[Task]]:
    if after.state == "disabled" and before.state != "disabled":
        announce = Announce(
            webhook=after.id,
            host=host_of(after.url),
            reason=after.disabled_reason or "",
            automatic=automatic,
            email=after.owner_email,
        )
        # A new line too, or later deliveries would wait behind the turns of the cancelled ones.
        after = replace(after, era=before.era + 1, line=before.line + 1)
        return after, [Review(webhook=after.id, statuses=UNFINISHED), announce]
    tasks: list[Task] = []
    # A rate limit may keep the line's pace as it was, but the turns that Retry-After put off can go sooner.
    lifted = not automatic and before.health.backoff and not after.health.backoff
    if lifted or _quickens(line_pace_of(before), line_pace_of(after)):
        after = replace(after, line=before.line + 1)
        tasks.append(Review(webhook=after.id, statuses=_IN_LINE, line=after.line))
    if before.holding and not after.holding:
        tasks.append(Review(webhook=after.id, statuses=("held",)))
    return after, tasks


def of_tenant(before: Tenant, after: Tenant) -> tuple[Tenant, list[Task]]:
    tasks: list[Task] = []
    if _quickens(before.limits.rate, after.limits.rate):
        after = replace(after, line=before.line + 1)
        tasks.append(ReviewAll(statuses=_IN_LINE))
    if before.state == "suspended" and after.state == "active":
        tasks.append(ReviewAll(statuses=("held",)))
    return after, tasks


def of_withdrawal(tenant: Tenant) -> tuple[Tenant, list[Task]]:
    """A webhook is disabled or deleted. Its deliveries must give up their turns in the tenant's line."""
    if tenant.limits.rate is None:
        return tenant, []
    return replace(tenant, line=tenant.line + 1), [ReviewAll(statuses=_IN_LINE)]


def _quickens(before: float | None, after: float | None) -> bool:
    """A slower pace needs no job: the gate sends whatever comes too early to the end of the line."""
    return (after or math.inf) > (before or math.inf)
