"""The state of a rate limit, and a delivery's turn under it. ratelimit/throttle.py explains the words."""

from typing import NamedTuple

from msgspec import Struct

HORIZON = 2.0
"""The longest that a worker usually sleeps for a turn. Over a second, since SQS delays by whole seconds."""
LAPSED = 1
"""In `Tenant.slow`, a time long past: the webhook leaves the slow lane with its next quick answer."""


class Pace(Struct, frozen=True):
    line: int = 0
    gate_free_at: float = 0
    line_ends_at: float = 0
    rev: str = ""


class Turn(NamedTuple):
    at: float
    admitted: bool
    """True if the attempt starts `at` that time. Otherwise the delivery is in line, and returns then."""
    distant: bool = False
    """Admitted for later than HORIZON, so the worker must check afresh that the delivery is still due."""
