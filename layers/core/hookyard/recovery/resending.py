"""Sending again: one delivery, or all that a webhook lost in a span of time."""

from msgspec.structs import replace

from hookyard.aws.telemetry import logger
from hookyard.history import history
from hookyard.models.deliveries import Delivery
from hookyard.models.errors import Conflict
from hookyard.models.jobs import Recover
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.recovery import requests
from hookyard.services import Services
from hookyard.store import archive, deliveries, events, tickets


def resend(services: Services, tenant: Tenant, webhook: Webhook, event_id: str) -> Delivery:
    """Due at once with its whole retry schedule ahead, whatever its status, and even if it never matched."""
    requests.check_enabled(webhook)
    event = history.event(services, tenant, event_id)
    if event.erased:
        raise Conflict("the event's data was erased, so it cannot be sent again")
    implied = Delivery.implied_by(event, tenant.id, webhook.id)
    if webhook.id not in event.recipients:
        events.add_webhook(services.table, implied.ref)

    def restart() -> Delivery:
        now = services.clock.now()
        delivery = deliveries.get_many(services.table, [implied.ref]).get(implied.ref, implied)
        restarted = delivery.restart(webhook, now, services.settings.retention)
        return deliveries.put(services.table, replace(restarted, undecided=False))

    delivery = services.table.retry_on_conflict(restart)
    tickets.issue(services.delivery_queue, [delivery], services.clock.now())
    logger.info("resend", tenant=tenant.id, webhook_id=webhook.id, event_id=event.id)
    return archive.with_attempts(services.table, delivery)


def recover(
    services: Services, tenant: Tenant, webhook: Webhook, since_us: int, until_us: int | None = None
) -> Recover:
    """Goes on in the background."""
    return requests.for_webhook(services, tenant, webhook, since_us, until_us)[1]
