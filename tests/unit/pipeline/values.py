"""Frozen values for the tests of the pure rules. Each takes the fields that matter to a test."""

from hookyard.models.deliveries import Attempt, Delivery, Ref
from hookyard.models.times import DAY
from hookyard.models.webhooks import Webhook

NOW = 1_800_000_000
"""Fri, 15 Jan 2027 08:00:00 GMT."""


def webhook(**fields):
    usual = {"tenant": 1, "id": 1, "uuid": "u", "url": "https://receiver.example.com", "events": ("*",)}
    usual |= {"profile": "standard", "sealed": "", "created_by": 1, "created_at": 0, "updated_at": 0}
    return Webhook(**usual | fields)


def delivery(**fields):
    """Stored, and due now."""
    usual = {"ref": Ref(1, 1, "e", 0), "slug": "acme", "type": "order.paid", "status": "pending", "rev": "a"}
    usual |= {"next_attempt_at": NOW, "deadline": NOW + 30 * DAY, "expires_at": NOW + 30 * DAY}
    return Delivery(**usual | fields)


def attempt(status=500, at=NOW, error=None):
    return Attempt(at=at, success=status == 200, status_code=status, error=error, duration_ms=10)
