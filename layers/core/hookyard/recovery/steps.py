"""The steps of a recovery: walk a tenant's events, and send again what a webhook did not get."""

from msgspec.structs import asdict, replace

from hookyard.events import routing
from hookyard.jobs import steps
from hookyard.jobs.steps import Step, move_all
from hookyard.models.deliveries import Delivery, Ref
from hookyard.models.events import Event
from hookyard.models.jobs import Checkpoint, Job, Recover, RecoverAll, Skipped
from hookyard.models.pace import HORIZON
from hookyard.models.tenants import Tenant
from hookyard.models.times import MINUTE, micros
from hookyard.models.webhooks import Webhook
from hookyard.ratelimit import lines, throttle
from hookyard.services import Services
from hookyard.store import events, tenants, webhooks
from hookyard.store.lists import Window


def of_webhook(services: Services, job: Job, task: Recover, tenant: Tenant, step: Step) -> Checkpoint | None:
    webhook = webhooks.get(services.table, tenant.number, task.webhook)
    if webhook is None or webhook.era != task.era:
        step.skipped = Skipped(tenant.id, task.webhook, "disabled" if webhook else "deleted")
        return None
    after = _step(services, job, task, tenant, webhook, step)
    return Checkpoint(after=after) if after else None


def of_stack(services: Services, job: Job, task: RecoverAll, step: Step) -> Checkpoint | None:
    """One step for all webhooks. The checkpoint is a tenant, a webhook's id and an event position."""
    place = job.place
    tenant = tenants.get(services.table, place.slug) if place.slug else None
    webhook_id = min((each for each in tenant.roster if each >= place.part), default=None) if tenant else None
    if tenant is None or webhook_id is None:
        following = next(tenants.listed(services.table, place.slug, 1), None)
        return Checkpoint(slug=following.id) if following else None
    webhook = webhooks.get(services.table, tenant.number, webhook_id)
    if webhook is None or webhook.state != "active":
        step.skipped = _skipped(tenant, webhook_id, webhook)
        return Checkpoint(webhook_id + 1, slug=place.slug)
    if webhook.id != place.part:
        job = replace(job, place=Checkpoint(webhook.id, slug=place.slug))
    one = Recover(webhook=webhook.id, era=webhook.era, **asdict(task))
    after = _step(services, job, one, tenant, webhook, step)
    return Checkpoint(webhook.id if after else webhook.id + 1, after, place.slug)


def is_lost(delivery: Delivery, webhook: Webhook, task: Recover, requested_at: float, now: float) -> bool:
    if delivery.skipped:
        return task.backfill
    if delivery.status == "failed":
        return (delivery.finished_at or 0) <= requested_at
    if delivery.finished:
        return delivery.status == "cancelled" and not delivery.is_erased
    if delivery.era < webhook.era:
        # Missed, or about to be cancelled by a disabling that came before this recovery. Past its deadline,
        # though, a delivery without an item (no `rev`) has expired, and may well have been delivered.
        return bool(delivery.rev) or now < delivery.deadline
    # A delivery that is due may be in mid-attempt, and one tried since the request needs no other.
    tried_since = bool(delivery.attempts) and delivery.attempts[-1].at > requested_at
    waits_to_retry = delivery.status == "retrying" and delivery.due_at > now + HORIZON
    return task.retrying and waits_to_retry and not tried_since


def _skipped(tenant: Tenant, webhook_id: int, webhook: Webhook | None) -> Skipped:
    if webhook is None:
        return Skipped(tenant.id, webhook_id, "deleted")
    return Skipped(tenant.id, webhook_id, "paused" if webhook.state == "paused" else "disabled")


def _step(
    services: Services, job: Job, task: Recover, tenant: Tenant, webhook: Webhook, step: Step
) -> str | None:
    """Recover one page of events. Returns the position to go on from, or None at the end."""
    now = services.clock.now()
    # A step that crashed has queued deliveries without counting them. Its repeat knows them by this mark.
    mark = f"{job.id}#{job.passes_done}" if job.passes_done else job.id
    uncounted: set[Ref] = set()
    out_of_line: set[Ref] = set()
    examined: list[str] = []

    def named_by(event: Event) -> bool:
        return webhook.id in event.missed or webhook.id in event.webhooks

    def concerns(event: Event) -> bool:
        examined.append(event.position)
        return not event.erased and (named_by(event) or routing.takes_type(webhook, event.type))

    def recovered(delivery: Delivery) -> Delivery | None:
        if delivery.recovery == mark:
            uncounted.add(delivery.ref)
        is_queued = (delivery.recovery or "").startswith(job.id)
        if is_queued or not is_lost(delivery, webhook, task, job.requested_at, now):
            return None
        if not delivery.rev and delivery.ref.event in unnamed:
            if delivery.ref.event not in backfilled:
                return None
            events.add_webhook(services.table, delivery.ref)
            delivery = replace(delivery, undecided=backfilled[delivery.ref.event])
        if delivery.line == throttle.line_of(tenant, webhook):
            out_of_line.add(delivery.ref)
        return delivery.restart(webhook, now, services.settings.retention, recovery=mark)

    # Only the newest events can have been missing from the index, so later passes read no others.
    since_us = max(task.since_us, micros(job.requested_at - 5 * MINUTE)) if job.passes_done else task.since_us
    window = Window(
        limit=steps.STEP_SIZE,
        after=job.place.after,
        since_us=since_us,
        until_us=task.until_us,
        oldest_first=True,
    )
    page = events.page(services.table, tenant.number, window, now, concerns)
    # A page looks at one event past its end, which the next step looks at again.
    step.examined += sum(page.next is None or position <= page.next for position in examined)
    # An event that does not name the webhook can still have a delivery to it, from a resend or a backfill.
    unnamed = {event.id: event for event in page.items if not named_by(event)}
    backfilled = _matching(services, tenant, webhook, list(unnamed.values())) if task.backfill else {}
    implied = [Delivery.implied_by(event, tenant.id, webhook.id) for event in page.items]
    step.queued += move_all(services, implied, recovered) + len(uncounted)
    lines.give_up(services, tenant, webhook, len(out_of_line))
    return page.next


def _matching(services: Services, tenant: Tenant, webhook: Webhook, listed: list[Event]) -> dict[str, bool]:
    """The ids of the events that the webhook would get today, each with whether its filter is undecided."""
    if webhook.filter is not None:
        ids = (event.id for event in listed)
        listed = list(events.get_many(services.table, tenant.number, ids, services.clock.now()).values())
    routes = {event.id: routing.route(event, [webhook]) for event in listed if not event.erased}
    return {event_id: bool(route.undecided) for event_id, route in routes.items() if route.wanted_by}
