"""Spacing one webhook's attempts across all workers.

The gate spaces the attempts themselves. Those that it cannot admit soon each get their own turn in a
line, so a backlog comes back at the rate that the gate admits instead of spinning on the queue.
"""

from typing import NamedTuple

from msgspec import Struct

HORIZON = 2.0
"""How long a worker sleeps for a punctual ticket's turn. Queues time in whole seconds, so it exceeds one."""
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
    distant: bool = False
    """It is admitted beyond the horizon, so what the worker has read may be out of date by then."""
