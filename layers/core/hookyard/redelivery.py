"""Sending again: one delivery, or all that a webhook lost in a span of time."""

from hookyard import history, jobs, tickets
from hookyard.models.deliveries import Delivery
from hookyard.models.errors import Conflict, invalid
from hookyard.models.jobs import Recover
from hookyard.models.tenants import Tenant
from hookyard.models.times import micros
from hookyard.models.webhooks import Webhook
from hookyard.store import deliveries
from hookyard.telemetry import logger
from hookyard.yard import Yard


def resend(yard: Yard, tenant: Tenant, webhook: Webhook, event_id: str) -> Delivery:
    """Whatever its status, the delivery is due at once, with its whole retry schedule ahead of it."""
    _check_enabled(webhook)
    event = history.event(yard, tenant, event_id)

    def restart() -> Delivery:
        if webhook.id in event.missed:
            implied = Delivery.implied_by(event, tenant.id, webhook.id)
            delivery = deliveries.get_many(yard.table, [implied.ref]).get(implied.ref, implied)
        else:
            delivery = history.delivery(yard, tenant, webhook.id, event)
        return deliveries.put(
            yard.table, delivery.restart(webhook, yard.clock.now(), yard.settings.retention)
        )

    delivery = yard.table.retry_on_conflict(restart)
    tickets.issue(yard.delivery_queue, [delivery], yard.clock.now())
    logger.info("resend", tenant=tenant.id, webhook_id=webhook.id, event_id=event.id)
    return delivery


def recover(
    yard: Yard, tenant: Tenant, webhook: Webhook, since_us: int, until_us: int | None = None
) -> Recover:
    """Goes on in the background."""
    _check_enabled(webhook)
    now_us = micros(yard.clock.now())
    until_us = now_us if until_us is None else min(until_us, now_us)
    if since_us > until_us:
        raise invalid("since", "may not be in the future, or later than until")
    task = Recover(webhook=webhook.id, era=webhook.era, since_us=since_us, until_us=until_us)
    jobs.start(yard, tenant, [task])
    return task


def _check_enabled(webhook: Webhook) -> None:
    if webhook.state == "disabled":
        raise Conflict("the webhook is disabled; enable it first")
