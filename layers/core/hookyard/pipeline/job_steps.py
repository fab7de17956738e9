"""One bounded step of each kind of job. A step that is repeated after a crash sends nothing again."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from hookyard import notices, tickets
from hookyard.models.deliveries import Delivery
from hookyard.models.events import Event
from hookyard.models.jobs import Announce, Job, Place, Purge, Recover, Review
from hookyard.models.pace import HORIZON
from hookyard.models.tenants import Tenant
from hookyard.models.times import HOUR, MINUTE, micros
from hookyard.pipeline.wake import WRITERS
from hookyard.store import deliveries, events, purge, tenants, webhooks
from hookyard.store.lists import Window
from hookyard.yard import Yard

_STEP = 100


def step(yard: Yard, job: Job) -> Place | None:
    """Where the next step begins, or None at the end of a pass."""
    if isinstance(task := job.task, Purge):
        return purge.step(yard.table, job.tenant, task.last_webhook_id, job.place)
    if (tenant := tenants.get(yard.table, job.slug, job.tenant)) is None:
        return None
    match task:
        case Review():
            return _review(yard, job, task)
        case Recover():
            return _recover(yard, job, task)
        case Announce():
            _announce(yard, job, task, tenant)
            return None


def pauses_between_passes(job: Job) -> tuple[float, ...]:
    """Later passes catch what the index did not show yet, and what workers wrote from an older view."""
    match job.task:
        case Announce():
            return ()
        case Review(statuses=("held",)):
            # Nothing else would look at a held delivery for weeks.
            return 5, 2 * MINUTE, HOUR
        case _:
            return 5, 2 * MINUTE


def _review(yard: Yard, job: Job, task: Review) -> Place | None:
    webhook, now = webhooks.get(yard.table, job.tenant, task.webhook), yard.clock.now()

    def reviewed(delivery: Delivery) -> Delivery | None:
        # A delivery of a later era was made after this step read the webhook.
        if delivery.finished or (webhook and delivery.era >= webhook.era and webhook.state == "disabled"):
            return None
        if webhook is None or delivery.cancellation(webhook):
            return delivery.finish("cancelled", now, delivery.cancellation(webhook))
        let_go = delivery.status == "held" and not webhook.holding
        line_is_void = delivery.line is not None and delivery.line < webhook.line
        # One whose turn has come may be in the middle of its attempt, and a new ticket would repeat that.
        has_to_wait = delivery.due_at > yard.clock.now() + HORIZON
        return delivery.release(now) if let_go or (line_is_void and has_to_wait) else None

    part, after = job.place.part, job.place.after
    window = Window(limit=_STEP, after=after, oldest_first=True)
    page = deliveries.page(yard.table, job.tenant, task.webhook, task.statuses[part], window, now)
    _move(yard, [delivery for delivery in page.items if reviewed(delivery)], reviewed)
    if page.next:
        return Place(part, page.next)
    return Place(part + 1) if part + 1 < len(task.statuses) else None


def _recover(yard: Yard, job: Job, task: Recover) -> Place | None:
    webhook, now = webhooks.get(yard.table, job.tenant, task.webhook), yard.clock.now()
    if webhook is None or webhook.era != task.era:
        return None

    def concerns(event: Event) -> bool:
        return webhook.id in event.missed or webhook.id in event.webhooks

    def recovered(delivery: Delivery) -> Delivery | None:
        if delivery.status == "failed":
            lost = (delivery.finished_at or 0) <= job.requested_at
        elif delivery.finished:
            lost = delivery.status == "cancelled"
        else:
            # Missed, or about to be cancelled by a disabling that came before this recovery. Past its
            # deadline, though, one without an item has expired, and may well have been delivered.
            lost = delivery.era < webhook.era and (bool(delivery.rev) or now < delivery.deadline)
        if lost and delivery.recovery != job.id:
            return delivery.restart(webhook, now, yard.settings.retention, recovery=job.id)
        return None

    # Only the newest events can have been missing from the index, so later passes read no others.
    since_us = max(task.since_us, micros(job.requested_at - 5 * MINUTE)) if job.passes_done else task.since_us
    window = Window(
        limit=_STEP, after=job.place.after, since_us=since_us, until_us=task.until_us, oldest_first=True
    )
    page = events.page(yard.table, job.tenant, window, now, concerns)
    _move(yard, [Delivery.implied_by(event, job.slug, webhook.id) for event in page.items], recovered)
    return Place(after=page.next) if page.next else None


def _announce(yard: Yard, job: Job, task: Announce, tenant: Tenant) -> None:
    detail = {
        "tenant": job.slug,
        "webhook_id": task.webhook,
        "reason": task.reason,
        "automatic": task.automatic,
    }
    yard.bus.report("webhook.disabled", detail)
    if task.automatic:
        notices.mail(
            yard,
            tenant,
            task.email,
            f"Webhook {task.webhook} of {job.slug} was disabled",
            f"Webhook {task.webhook}, at {task.host}, was disabled because {task.reason}.\n\n"
            "It gets no events now. Once the receiver works, enable it and recover what it missed.\n",
        )


def _move(yard: Yard, seen: list[Delivery], decide: Callable[[Delivery], Delivery | None]) -> None:
    """Lists lag, so each delivery is decided on as it is now, or as it was seen if it has no item."""
    table = yard.table
    current = deliveries.get_many(table, (delivery.ref for delivery in seen))

    def move(delivery: Delivery) -> Delivery | None:
        def decided(stored: Delivery | None) -> Delivery | None:
            return decide(stored or delivery) if stored or not delivery.rev else None

        return deliveries.revise(table, delivery.ref, current.get(delivery.ref), decided)

    with ThreadPoolExecutor(WRITERS) as pool:
        moves = [pool.submit(move, delivery) for delivery in seen]
    # Tickets go out for what was written even if another write failed, since a repeated step skips it.
    written = [each.result() for each in moves if not each.exception()]
    tickets.issue(yard.delivery_queue, [d for d in written if d and not d.finished], yard.clock.now())
    for each in moves:
        each.result()
