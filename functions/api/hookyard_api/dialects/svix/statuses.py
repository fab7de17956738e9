"""Svix's numbers and words for how far a message has come."""

from hookyard.models.deliveries import Delivery, Status
from hookyard.models.times import rfc3339

SUCCESS, PENDING, FAIL, SENDING, CANCELED = range(5)
WORDS = ("success", "pending", "fail", "sending", "canceled")

OF_DELIVERY: dict[Status, int] = {
    "delivered": SUCCESS,
    "pending": PENDING,
    "held": PENDING,
    "failed": FAIL,
    "retrying": SENDING,
    "cancelled": CANCELED,
}


def shown(status: int) -> dict[str, object]:
    return {"status": status, "statusText": WORDS[status]}


def of_delivery(delivery: Delivery, expanded: bool) -> dict[str, object]:
    """An SDK that knows `canceled` asks for expanded statuses. The others would fail on it."""
    status, due = OF_DELIVERY[delivery.status], delivery.next_attempt_at
    return {
        **shown(FAIL if status == CANCELED and not expanded else status),
        "nextAttempt": rfc3339(due) if due else None,
    }
