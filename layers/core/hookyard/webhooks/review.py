"""The job that cancels, holds, releases or reschedules deliveries after their webhook or tenant changes."""

import math
from typing import Literal

from msgspec.structs import replace

from hookyard.jobs import jobs, steps
from hookyard.jobs.steps import Step, move_all
from hookyard.models.deliveries import Delivery
from hookyard.models.jobs import Checkpoint, Job, Review, ReviewAll
from hookyard.models.pace import HORIZON
from hookyard.models.tenants import Tenant
from hookyard.models.times import Clock
from hookyard.models.webhooks import Webhook
from hookyard.ratelimit import lines, throttle
from hookyard.services import Services
from hookyard.store import deliveries, webhooks
from hookyard.store.lists import Window

Hold = Literal["suspended", "unverified", "paused", "exhausted"]

_HEAD_SECONDS = 10
"""One step reschedules only as many deliveries as the new rate sends in this time."""
_JOBS_A_STEP = 25


def hold_on(tenant: Tenant, webhook: Webhook) -> Hold | None:
    """What keeps all of a webhook's deliveries from being tried, until someone acts."""
    if tenant.state == "suspended":
        return "suspended"
    if not webhook.holding:
        return None
    if webhook.ownership.status in ("pending", "blocked"):
        return "unverified"
    return "paused" if webhook.state == "paused" else "exhausted"


def of_webhook(services: Services, job: Job, task: Review, tenant: Tenant, step: Step) -> Checkpoint | None:
    """One step for one webhook. Returns where the next step starts, or None at the end."""
    if task.tenant_line is not None and task.tenant_line < tenant.line:
        return None
    webhook, now = webhooks.get(services.table, job.tenant, task.webhook), services.clock.now()
    if webhook and task.line is not None and _is_overtaken(task.line, webhook):
        return None
    part, status = job.place.part, task.statuses[job.place.part]
    rate = throttle.rate_of(tenant, webhook) if webhook else None
    # The rate may fall again at any moment, and every delivery released early would then queue again.
    head = steps.STEP_SIZE
    if webhook and rate and status != "held" and webhook.state != "disabled" and not hold_on(tenant, webhook):
        head = min(head, math.ceil(rate * _HEAD_SECONDS))
    turns: dict[str, float] = {}

    def reviewed(delivery: Delivery) -> Delivery | None:
        turn = turns.get(delivery.position, now) if rate else None
        return _reviewed(delivery, tenant, webhook, now, turn, services.clock)

    window = Window(limit=head, after=job.place.after, oldest_first=True)
    page = deliveries.page(services.table, job.tenant, task.webhook, status, window, now, reviewed)
    if rate:
        turns.update((delivery.position, now + index / rate) for index, delivery in enumerate(page.items))
    if task.left_line is not None:
        # Give back their turns before moving them: a step repeated after a crash would no longer find them.
        left = task.left_line + tenant.line
        lines.give_up_shared(services, tenant, sum(each.line == left for each in page.items))
    queued = move_all(services, page.items, reviewed)
    if not page.next:
        return Checkpoint(part + 1) if part + 1 < len(task.statuses) else None
    step.pause = 0
    if queued and status != "held":
        step.pause = queued / rate if rate else 1  # Until those that were let go have been sent.
    return Checkpoint(part, page.next)


def of_tenant(services: Services, job: Job, task: ReviewAll, tenant: Tenant) -> Checkpoint | None:
    """Start a review of each of the tenant's webhooks. The checkpoint is the last webhook's id."""
    if task.line is not None and task.line < tenant.line:
        return None
    ids = sorted(webhook_id for webhook_id in tenant.roster if webhook_id > job.place.part)[:_JOBS_A_STEP]
    if ids:
        jobs.start(
            services,
            tenant,
            [Review(webhook=id_, statuses=task.statuses, tenant_line=task.line) for id_ in ids],
        )
    return Checkpoint(ids[-1]) if len(ids) == _JOBS_A_STEP else None


def _reviewed(
    delivery: Delivery, tenant: Tenant, webhook: Webhook | None, now: float, turn: float | None, clock: Clock
) -> Delivery | None:
    """The delivery's new state, or None if it stays. `turn` is its new send time, under a rate limit."""
    # A delivery of a disabled webhook's current era means that it was enabled after this step read it.
    if delivery.finished or (webhook and delivery.era >= webhook.era and webhook.state == "disabled"):
        return None
    if webhook is None or delivery.cancellation(webhook):
        return delivery.finish("cancelled", now, delivery.cancellation(webhook))
    if delivery.status == "held":
        return None if hold_on(tenant, webhook) else delivery.release(now)
    line = throttle.line_of(tenant, webhook)
    if not _can_go_sooner(delivery, line, clock.now()):
        return None
    if hold_on(tenant, webhook) and not delivery.undecided:  # Only what its filter matches is held.
        return delivery.hold(now)
    if turn is None:
        return delivery.release(now)
    return replace(delivery.wait(turn, parked=False, line=line), serial=delivery.serial + 1)


def _is_overtaken(line: int, webhook: Webhook) -> bool:
    """A later line has its own job, and after a relapse into backoff the old turns are soon enough."""
    backoff = webhook.health.backoff
    return line < webhook.line or bool(backoff and backoff.relapsed)


def _can_go_sooner(delivery: Delivery, line: int, now: float) -> bool:
    # A delivery that is due may be in the middle of its attempt, and a new ticket would send it twice.
    return delivery.line is not None and delivery.line < line and delivery.due_at > now + HORIZON
