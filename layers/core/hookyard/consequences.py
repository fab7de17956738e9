"""What a change to a webhook or a tenant means for the deliveries that are waiting."""

import math

from msgspec.structs import replace

from hookyard.models.deliveries import UNFINISHED, Status
from hookyard.models.jobs import Announce, Review, ReviewAll, Task
from hookyard.models.pace import LAPSED
from hookyard.models.tenants import Tenant
from hookyard.models.urls import host_of
from hookyard.models.webhooks import Webhook
from hookyard.profiles import line_pace_of

_IN_LINE: tuple[Status, ...] = ("pending", "retrying")


def of_webhook(
    before: Webhook, after: Webhook, automatic: bool, tenant: Tenant | None = None
) -> tuple[Webhook, list[Task]]:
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
        return after, [Review(webhook=after.id, statuses=UNFINISHED, left_line=before.line), announce]
    if after.holding and not before.holding and tenant and tenant.limits.rate:
        # Its deliveries are held now, not when their turns come, or other webhooks would wait behind those.
        hold = Review(webhook=after.id, statuses=_IN_LINE, left_line=before.line)
        return replace(after, line=before.line + 1), [hold]
    tasks: list[Task] = []
    # A rate limit may keep the line's pace as it was, but the turns that Retry-After put off can go sooner.
    lifted = not automatic and before.health.backoff and not after.health.backoff
    if lifted or _quickens(line_pace_of(before), line_pace_of(after)):
        after, tasks = in_new_line(after)
    if before.holding and not after.holding:
        tasks.append(Review(webhook=after.id, statuses=("held",)))
    return after, tasks


def in_new_line(webhook: Webhook) -> tuple[Webhook, list[Task]]:
    line = webhook.line + 1
    return replace(webhook, line=line), [Review(webhook=webhook.id, statuses=_IN_LINE, line=line)]


def of_tenant(before: Tenant, after: Tenant) -> tuple[Tenant, list[Task]]:
    tasks: list[Task] = []
    if _quickens(before.limits.rate, after.limits.rate):
        after = replace(after, line=before.line + 1)
        tasks.append(ReviewAll(statuses=_IN_LINE, line=after.line))
    if before.state == "suspended" and after.state == "active":
        tasks.append(ReviewAll(statuses=("held",)))
    return after, tasks


def of_withdrawal(tenant: Tenant) -> tuple[Tenant, list[Task]]:
    """Deliveries have given up their turns in the tenant's line, so the others move up in a new one."""
    if tenant.limits.rate is None:
        return tenant, []
    return replace(tenant, line=tenant.line + 1), [ReviewAll(statuses=_IN_LINE, line=tenant.line + 1)]


def for_lanes(tenant: Tenant, before: Webhook, after: Webhook | None) -> Tenant:
    """A slow receiver that is no longer called must not keep its tenant's other webhooks in the slow lane."""
    if after is None:
        return replace(tenant, slow={id_: at for id_, at in tenant.slow.items() if id_ != before.id})
    if before.id in tenant.slow and (after.url != before.url or after.holding or after.state == "disabled"):
        return replace(tenant, slow=tenant.slow | {before.id: LAPSED})
    return tenant


def _quickens(before: float | None, after: float | None) -> bool:
    """A slower pace needs no job: the gate sends whatever comes too early to the end of the line."""
    return (after or math.inf) > (before or math.inf)
