"""Which deliveries a recovery sends."""

from hookyard.models.deliveries import Delivery
from hookyard.models.jobs import Recover
from hookyard.models.pace import HORIZON
from hookyard.models.webhooks import Webhook


def is_lost(delivery: Delivery, webhook: Webhook, task: Recover, requested_at: float, now: float) -> bool:
    if delivery.skipped:
        return task.backfill
    if delivery.status == "failed":
        return (delivery.finished_at or 0) <= requested_at
    if delivery.finished:
        return delivery.status == "cancelled" and not delivery.is_erased
    if delivery.era < webhook.era:
        # Missed, or about to be cancelled by a disabling that came before this recovery. Past its deadline,
        # though, one without an item has expired, and may well have been delivered.
        return bool(delivery.rev) or now < delivery.deadline
    # One that is due may be in the middle of its attempt, and one tried since the request needs no other.
    tried_since = bool(delivery.attempts) and delivery.attempts[-1].at > requested_at
    return (
        task.retrying
        and delivery.status == "retrying"
        and delivery.due_at > now + HORIZON
        and not tried_since
    )
