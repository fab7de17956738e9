"""Since when a webhook has been failing, and why: at its attempts, or at its ownership challenge."""

from typing import NamedTuple

from hookyard.models.webhooks import Webhook


class Failure(NamedTuple):
    since: float | None
    cause: str | None


def fails_challenge(webhook: Webhook) -> bool:
    return webhook.ownership.status in ("pending", "blocked") and webhook.ownership.error is not None


def failure_of(webhook: Webhook) -> Failure:
    health = webhook.health
    if not fails_challenge(webhook):
        return Failure(health.failing_since, health.last_error)
    # A challenge follows the change that calls for it.
    since = health.failing_since or webhook.updated_at
    return Failure(since, f"it failed its challenge: {webhook.ownership.error}")
